import { createCipheriv, createDecipheriv, createHmac, hkdfSync, randomBytes } from "node:crypto";
import { existsSync, linkSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { type Config, VARIABLES } from "./config.ts";
import { prepareDataDir } from "./data-dir.ts";
import { SetupError } from "./errors.ts";

/** What POSTERN_SECRET is used for. Each use gets a key of its own. */
export interface Keyring {
  /** AES-256-GCM, as nonce, ciphertext and tag. It opens only under the same `binding`, such as its row's id. */
  encrypt(plaintext: string, binding: string): Buffer;
  /** Throws when the secret or the binding differs. */
  decrypt(sealed: Buffer, binding: string): string;
  /** The value under the current secret: `sealed` itself if it is already, and undefined if neither secret opens it. */
  renew(sealed: Buffer, binding: string): Buffer | undefined;
  /** For a short code, which a plain hash would not hide. */
  digestCode(code: string): Buffer;
}

const NONCE_BYTES = 12;
const TAG_BYTES = 16;

function derive(secret: string, use: string): Buffer {
  return Buffer.from(hkdfSync("sha256", Buffer.from(secret, "hex"), "postern", use, 32));
}

function encrypt(key: Buffer, plaintext: string, binding: string): Buffer {
  const nonce = randomBytes(NONCE_BYTES);
  const cipher = createCipheriv("aes-256-gcm", key, nonce).setAAD(Buffer.from(binding));
  return Buffer.concat([nonce, cipher.update(plaintext, "utf8"), cipher.final(), cipher.getAuthTag()]);
}

function tryDecrypt(key: Buffer | undefined, sealed: Buffer, binding: string): string | undefined {
  if (!key) return undefined;
  try {
    const nonce = sealed.subarray(0, NONCE_BYTES);
    const decipher = createDecipheriv("aes-256-gcm", key, nonce, { authTagLength: TAG_BYTES });
    decipher.setAAD(Buffer.from(binding)).setAuthTag(sealed.subarray(-TAG_BYTES));
    return Buffer.concat([decipher.update(sealed.subarray(NONCE_BYTES, -TAG_BYTES)), decipher.final()]).toString();
  } catch {
    return undefined;
  }
}

/** What the previous secret encrypted still opens, but nothing new goes under it. */
export function createKeyring(secret: string, previousSecret?: string): Keyring {
  const key = derive(secret, "encryption");
  const previousKey = previousSecret ? derive(previousSecret, "encryption") : undefined;
  const codeKey = derive(secret, "codes");
  return {
    encrypt: (plaintext, binding) => encrypt(key, plaintext, binding),
    decrypt(sealed, binding) {
      const plaintext = tryDecrypt(key, sealed, binding) ?? tryDecrypt(previousKey, sealed, binding);
      if (plaintext === undefined) throw new Error(`Cannot decrypt ${binding}: it was changed, or has another key.`);
      return plaintext;
    },
    renew(sealed, binding) {
      if (tryDecrypt(key, sealed, binding) !== undefined) return sealed;
      const plaintext = tryDecrypt(previousKey, sealed, binding);
      return plaintext === undefined ? undefined : encrypt(key, plaintext, binding);
    },
    digestCode: (code) => createHmac("sha256", codeKey).update(code).digest(),
  };
}

function generatedSecret(dataDir: string): string {
  const path = join(dataDir, "secret");
  if (!existsSync(path)) {
    prepareDataDir(dataDir);
    // Linking is atomic, so two first starts agree on one whole secret.
    const draft = `${path}.${randomBytes(8).toString("hex")}`;
    writeFileSync(draft, `${randomBytes(32).toString("hex")}\n`, { mode: 0o600 });
    try {
      linkSync(draft, path);
    } catch (error) {
      if (!existsSync(path)) throw error;
    } finally {
      rmSync(draft);
    }
  }
  const secret = VARIABLES.secret.parse(readFileSync(path, "utf8").trim());
  if (!secret) throw new SetupError(`${path} must hold ${VARIABLES.secret.expected}.`);
  return secret;
}

export function loadKeyring(config: Config): Keyring {
  if (!config.secret && config.isProduction) {
    throw new SetupError(
      `POSTERN_SECRET is required when NODE_ENV=production. It must be ${VARIABLES.secret.expected}.`,
    );
  }
  return createKeyring(config.secret ?? generatedSecret(config.dataDir), config.previousSecret);
}
