import { calculateJwkThumbprint, exportJWK, exportPKCS8, generateKeyPair, type JWK } from "jose";
import type { ClientBase } from "pg";
import type { WorkerOptions } from "./options.ts";

type Cipher = WorkerOptions["cipher"];
type Queryable = Pick<ClientBase, "query">;

export const SIGNING_ALGORITHM = "RS256";

interface NewKey {
  id: string;
  public_jwk: JWK;
  encrypted_private_key: Buffer;
}

export interface SigningKey extends NewKey {
  signs_from: Date;
  state: "waiting" | "signing" | "retired";
  is_due: boolean;
}

/** Newest first. */
export async function listSigningKeys(client: Queryable): Promise<SigningKey[]> {
  return (await client.query("select * from postern_private.list_signing_keys()")).rows;
}

export async function createSigningKey(cipher: Cipher): Promise<NewKey> {
  const { publicKey, privateKey } = await generateKeyPair(SIGNING_ALGORITHM, { extractable: true });
  const jwk = await exportJWK(publicKey);
  const id = await calculateJwkThumbprint(jwk);
  return {
    id,
    public_jwk: { ...jwk, kid: id, alg: SIGNING_ALGORITHM, use: "sig" },
    encrypted_private_key: cipher.encrypt(await exportPKCS8(privateKey), `signing key ${id}`),
  };
}

/** The private key in PEM, or undefined for a key under someone else's secret. */
export function openSigningKey(cipher: Cipher, key: NewKey): string | undefined {
  try {
    return cipher.decrypt(key.encrypted_private_key, `signing key ${key.id}`);
  } catch {
    return undefined;
  }
}

/** Developers who share a database have a key each, and each replaces only their own. */
export async function newestOwnKey(client: Queryable, cipher: Cipher): Promise<SigningKey | undefined> {
  return (await listSigningKeys(client)).find((key) => openSigningKey(cipher, key));
}

export async function replaceSigningKey(client: Queryable, cipher: Cipher, old: SigningKey): Promise<void> {
  const { id, public_jwk, encrypted_private_key } = await createSigningKey(cipher);
  await client.query("select postern_private.replace_signing_key($1, $2, $3, $4)", [
    old.id,
    id,
    public_jwk,
    encrypted_private_key,
  ]);
}
