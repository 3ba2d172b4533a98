import { createHmac, createPrivateKey, createPublicKey, hkdfSync, sign, verify } from "node:crypto";

/** Says where a chain ended at some time. Binary fields are in hex. */
export interface Checkpoint {
  chain_id: string;
  position: number;
  hash: string;
  signed_at: string;
  signature: string;
}

export interface AuditKey {
  /** The hash of a link. It is keyed, so nobody can mend a chain from inside the database. */
  link(previous: string, chainId: string, position: number, fields: EntryFields): string;
  sign(checkpoint: Omit<Checkpoint, "signature">): Checkpoint;
  hasSigned(checkpoint: Checkpoint): boolean;
  /** The Ed25519 key that checks the signatures, as PEM. */
  publicKey: string;
}

type EntryFields = (string | null)[];

export const AUDIT_KEY_BINDING = "audit key";

/** SQL for what a link covers of the entry `e`, in forms that no session setting changes. Chains depend on it forever. */
export const ENTRY_FIELDS = `array[
  e.id::text, e.organization_id::text, e.actor_id::text, e.actor_kind, e.action, e.entity_type, e.entity_id,
  e.before::text, e.after::text, e.client_address::text, e.user_agent, e.request_id, e.impersonation_id::text,
  extract(epoch from e.created_at)::text
]`;

/** What precedes the 32 bytes of an Ed25519 key in PKCS #8 (RFC 8410). */
const PKCS8_PREFIX = Buffer.from("302e020100300506032b657004220420", "hex");

function statement({ chain_id, position, hash, signed_at }: Omit<Checkpoint, "signature">): Buffer {
  return Buffer.from(`postern audit checkpoint ${chain_id} ${position} ${hash} ${signed_at}`);
}

export function createAuditKey(seed: string): AuditKey {
  const derive = (use: string): Buffer => Buffer.from(hkdfSync("sha256", seed, "postern", use, 32));
  const linkKey = derive("audit links");
  const key = Buffer.concat([PKCS8_PREFIX, derive("audit checkpoints")]);
  const privateKey = createPrivateKey({ key, format: "der", type: "pkcs8" });
  const publicKey = createPublicKey(privateKey);

  return {
    link: (...covered) => createHmac("sha256", linkKey).update(JSON.stringify(covered)).digest("hex"),
    sign: (checkpoint) => ({ ...checkpoint, signature: sign(null, statement(checkpoint), privateKey).toString("hex") }),
    hasSigned: (checkpoint) => verify(null, statement(checkpoint), publicKey, Buffer.from(checkpoint.signature, "hex")),
    publicKey: publicKey.export({ format: "pem", type: "spki" }).toString(),
  };
}
