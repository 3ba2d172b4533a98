import { verifyAuditLog } from "../../server/cli/audit/verify.ts";
import { createKeyring } from "../../server/core/keyring.ts";
import { withTransaction } from "../../server/database/transaction.ts";
import { sealAuditLog } from "../../worker/index.ts";
import { SECRET } from "./server.ts";

/** Runs the worker's task, on the worker's login. */
export const seal = (db, secret = SECRET) => sealAuditLog({ pool: db.pools.worker, cipher: createKeyring(secret) })();

/** What verification finds wrong, in one organization's chain or in all. */
export async function problems(db, { secret = SECRET, exported = [], chainId } = {}) {
  const verdicts = await withTransaction(db.pools.owner, (client) =>
    verifyAuditLog(client, createKeyring(secret), exported, chainId),
  );
  return verdicts.flatMap(({ problem }) => problem ?? []);
}

/** The tables, in any schema, that have this text in a row. */
export async function tablesMentioning(db, text) {
  const tables = await db.column(`
    select oid::regclass::text from pg_class
    where relkind = 'r' and relnamespace::regnamespace::text not in ('pg_catalog', 'information_schema')`);
  const searches = tables.map((table) => `select '${table}' from ${table} t where strpos(lower(t::text), $1) > 0`);
  return db.column(`${searches.join(" union ")} order by 1`, [text.toLowerCase()]);
}

export const jsonLines = (text) =>
  text
    .trimEnd()
    .split("\n")
    .map((line) => JSON.parse(line));
