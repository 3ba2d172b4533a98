import {
  type CryptoKey,
  calculateJwkThumbprint,
  exportJWK,
  exportPKCS8,
  generateKeyPair,
  importPKCS8,
  type JWK,
  type JWTPayload,
  SignJWT,
} from "jose";
import type { Pool } from "pg";
import type { Config } from "../config.ts";
import { call } from "../database/call.ts";
import { SetupError } from "../errors.ts";
import type { Keyring } from "../keyring.ts";

export interface Signer {
  signAccessToken(claims: JWTPayload): Promise<string>;
  publicKeys(): Promise<JWK[]>;
}

interface StoredKey {
  id: string;
  public_jwk: JWK;
  encrypted_private_key: Buffer;
}

const ALGORITHM = "RS256";

async function listKeys(pool: Pool): Promise<StoredKey[]> {
  return (await pool.query("select * from postern_private.list_signing_keys()")).rows;
}

async function offerKey(pool: Pool, keyring: Keyring, keysSeen: number): Promise<void> {
  const { publicKey, privateKey } = await generateKeyPair(ALGORITHM, { extractable: true });
  const jwk = await exportJWK(publicKey);
  const id = await calculateJwkThumbprint(jwk);
  await call(pool, "postern_private.offer_signing_key", {
    id,
    public_jwk: { ...jwk, kid: id, alg: ALGORITHM, use: "sig" },
    encrypted_private_key: keyring.encrypt(await exportPKCS8(privateKey), `signing key ${id}`),
    keys_seen: keysSeen,
  });
}

async function loadKey(pool: Pool, keyring: Keyring, config: Config): Promise<{ id: string; key: CryptoKey }> {
  for (;;) {
    const stored = await listKeys(pool);
    for (const { id, encrypted_private_key } of stored) {
      try {
        return { id, key: await importPKCS8(keyring.decrypt(encrypted_private_key, `signing key ${id}`), ALGORITHM) };
      } catch {}
    }
    // Developers who share a database each have a generated secret, and so get a key each.
    if (stored.length > 0 && config.secret) {
      throw new SetupError("POSTERN_SECRET is not the secret under which this database's keys were encrypted.");
    }
    await offerKey(pool, keyring, stored.length);
  }
}

/** True too before the first server has made a key. */
export async function opensSigningKeys(pool: Pool, keyring: Keyring): Promise<boolean> {
  const stored = await listKeys(pool);
  return stored.length === 0 || stored.some((key) => keyring.renew(key.encrypted_private_key, `signing key ${key.id}`));
}

export async function createSigner(pool: Pool, keyring: Keyring, config: Config): Promise<Signer> {
  const { id, key } = await loadKey(pool, keyring, config);
  return {
    signAccessToken: (claims) =>
      new SignJWT(claims)
        .setProtectedHeader({ alg: ALGORITHM, kid: id, typ: "at+jwt" })
        .setIssuer(config.url)
        .setAudience(config.url)
        .sign(key),
    publicKeys: async () => (await listKeys(pool)).map((stored) => stored.public_jwk),
  };
}
