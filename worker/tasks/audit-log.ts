import { randomBytes } from "node:crypto";
import type { Task } from "graphile-worker";
import type { Pool } from "pg";
import { AUDIT_KEY_BINDING, type AuditKey, createAuditKey, ENTRY_FIELDS } from "../audit-chain.ts";
import type { WorkerOptions } from "../options.ts";

type Sealer = Pick<WorkerOptions, "pool" | "cipher">;

interface Link {
  chain_id: string;
  position: number;
  entry_id: string;
  hash: string;
}

const BATCH_SIZE = 1000;

async function loadKey({ pool, cipher }: Sealer): Promise<AuditKey> {
  const offered = cipher.encrypt(randomBytes(32).toString("hex"), AUDIT_KEY_BINDING);
  const [{ key }] = (await pool.query("select postern_private.audit_key($1) as key", [offered])).rows;
  try {
    return createAuditKey(cipher.decrypt(key, AUDIT_KEY_BINDING));
  } catch {
    throw new Error("The audit log is not being sealed: its key is gone, or POSTERN_SECRET does not open it.");
  }
}

/** Gives whether there may be more to seal. */
async function sealBatch(pool: Pool, key: AuditKey): Promise<boolean> {
  const { rows } = await pool.query(
    `select u.chain_id, u.head_position, u.head_hash, e.id, ${ENTRY_FIELDS} as fields
    from postern_private.unsealed_audit_entries($1) u, lateral (select (u.entry).*) e
    order by e.id`,
    [BATCH_SIZE],
  );
  if (rows.length === 0) return false;

  const heads = new Map<string, Link>();
  const links = rows.map(({ chain_id, head_position, head_hash, id, fields }) => {
    const head = heads.get(chain_id) ?? { position: Number(head_position), hash: head_hash.toString("hex") };
    const position = head.position + 1;
    const link = { chain_id, position, entry_id: id, hash: key.link(head.hash, chain_id, position, fields) };
    heads.set(chain_id, link);
    return link;
  });
  const signed_at = new Date().toISOString();
  const checkpoints = [...heads.values()].map(({ chain_id, position, hash }) =>
    key.sign({ chain_id, position, hash, signed_at }),
  );

  const stored = await pool.query("select postern_private.seal_audit_entries($1, $2) as is_sealed", [
    JSON.stringify(links),
    JSON.stringify(checkpoints),
  ]);
  // When another worker got in first, the rest is left to it.
  return stored.rows[0].is_sealed && rows.length === BATCH_SIZE;
}

export function sealAuditLog(sealer: Sealer): () => Promise<void> {
  return async () => {
    const key = await loadKey(sealer);
    while (await sealBatch(sealer.pool, key));
  };
}

export function maintainAuditLog({ pool }: Pick<WorkerOptions, "pool">): Task {
  return async () => {
    await pool.query("select postern_private.create_audit_partitions()");
    while ((await pool.query("select postern_private.expire_audit_entries() > 0 as has_more")).rows[0].has_more);
    await pool.query("select postern_private.drop_expired_audit_partitions()");
  };
}
