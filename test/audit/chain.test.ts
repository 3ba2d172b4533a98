import { createHash, verify } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { listChains } from "../../server/cli/audit/verify.ts";
import { maintainAuditLog } from "../../worker/tasks/audit-log.ts";
import { temporaryFolder } from "../support/app.ts";
import { problems, seal } from "../support/audit.ts";
import { runCommand } from "../support/command.ts";
import { fileDatabase, testDatabase } from "../support/database.ts";
import { act, refused } from "../support/functions.ts";
import { SECRET } from "../support/server.ts";

const db = await fileDatabase();
const WRITE = `
  insert into postern_public.audit_log (organization_id, actor_id, actor_kind, action, entity_type, after, created_at)
  select $1, $1, 'human', 'note.added', 'note', jsonb_build_object('n', n), coalesce($3, clock_timestamp())
  from generate_series(1, $2) n returning id`;

/** A sealed chain of five entries. */
async function chain(database = db) {
  const chainId = crypto.randomUUID();
  const ids = await database.column(WRITE, [chainId, 3, null]);
  await seal(database);
  ids.push(...(await database.column(WRITE, [chainId, 2, null])));
  await seal(database);
  return { chainId, ids };
}

/** Runs as a superuser who has disabled the triggers. */
function tamper(statements, database = db) {
  const tables = ["postern_public.audit_log", "postern_private.audit_links", "postern_private.audit_checkpoints"];
  const triggers = (state) => tables.map((table) => `alter table ${table} ${state} trigger refuse_change;`).join("");
  return database.pools.administrator.query(
    `set local session_replication_role = replica; ${triggers("disable")} ${statements}; ${triggers("enable always")}`,
  );
}

const cutTail = (chainId, ids) => `
  delete from postern_public.audit_log where id in ('${ids[3]}', '${ids[4]}');
  delete from postern_private.audit_links where chain_id = '${chainId}' and position > 3;
  delete from postern_private.audit_checkpoints where chain_id = '${chainId}' and position > 3`;
const headOf = async (chainId) => (await listChains(db.pools.owner)).find((one) => one.chain_id === chainId).head;
const maintain = (database) => maintainAuditLog({ pool: database.pools.worker })();

test.each([
  "after = '{}'",
  "before = 'null'",
  "action = 'note.read'",
  "actor_id = gen_random_uuid()",
  "organization_id = null",
  "client_address = '127.0.0.1'",
  "impersonation_id = gen_random_uuid()",
  "created_at = created_at + interval '1 microsecond'",
])("verification names the first entry of which a superuser set %s", async (change) => {
  const { chainId, ids } = await chain();
  expect(await problems(db, { chainId })).toEqual([]);

  await tamper(`update postern_public.audit_log set ${change} where id in ('${ids[1]}', '${ids[3]}')`);

  expect(await problems(db, { chainId })).toEqual([`entry ${ids[1]} at position 2 was changed`]);
});

test("a removed entry is named, and placed if its link went too", async () => {
  const { chainId, ids } = await chain();

  await tamper(`delete from postern_public.audit_log where id = '${ids[1]}'`);
  expect(await problems(db, { chainId })).toEqual([`entry ${ids[1]} at position 2 was removed`]);

  await tamper(`delete from postern_private.audit_links where entry_id = '${ids[1]}'`);
  expect(await problems(db, { chainId })).toEqual([`the entry at position 2, after ${ids[0]}, was removed`]);
});

test("a link cannot be mended without the key", async () => {
  const { chainId, ids } = await chain();
  const hash = createHash("sha256").update("forged").digest("hex");

  await tamper(`
    update postern_public.audit_log set action = 'x' where id = '${ids[4]}';
    update postern_private.audit_links set hash = '\\x${hash}' where entry_id = '${ids[4]}';
    update postern_private.audit_checkpoints set hash = '\\x${hash}' where chain_id = '${chainId}' and position = 5`);

  expect(await problems(db, { chainId })).toEqual([`entry ${ids[4]} at position 5 was changed`]);
});

test("a removed start cannot pass for retention, and an entry cannot be slipped in", async () => {
  const [first, second] = [await chain(), await chain()];
  const id = crypto.randomUUID();

  await tamper(`
    delete from postern_public.audit_log where id = any ('{${first.ids.slice(0, 3)}}');
    delete from postern_private.audit_links where chain_id = '${first.chainId}' and position <= 3;
    update postern_private.audit_checkpoints set is_start = true, signed_at = '2001-01-01'
    where chain_id = '${first.chainId}' and position = 3;
    insert into postern_public.audit_log (id, organization_id, actor_id, actor_kind, action, entity_type)
    values ('${id}', '${second.chainId}', '${id}', 'human', 'x.y', 'x')`);

  expect(await problems(db, first)).toEqual(["the entries at positions 1 to 3 were removed, and not by retention"]);
  expect(await problems(db, second)).toEqual([`entry ${id} was slipped in, or lost its seal`]);
});

test("only an exported checkpoint shows a cut-off tail, even once the chain has grown again", async () => {
  const { chainId, ids } = await chain();
  const exported = [await headOf(chainId)];
  expect(await problems(db, { chainId, exported })).toEqual([]);

  await tamper(cutTail(chainId, ids));
  expect(await problems(db, { chainId })).toEqual([]);
  expect(await problems(db, { chainId, exported })).toEqual([
    `the entry at position 4, after ${ids[2]}, was removed, with all up to position 5`,
  ]);

  const later = await db.column(WRITE, [chainId, 3, null]);
  await seal(db);
  expect(await problems(db, { chainId, exported })).toEqual([
    `the chain was cut and sealed anew, at or before entry ${later[1]} at position 5`,
  ]);
});

test("an entry that commits late is sealed late, and holds up nothing", async () => {
  const chainId = crypto.randomUUID();
  const slow = await db.pools.owner.connect();
  onTestFinished(() => slow.release());
  const sealed = () =>
    db.column("select entry_id from postern_private.audit_links where chain_id = $1 order by position", [chainId]);
  await slow.query("begin");
  const early = (await slow.query(WRITE, [chainId, 1, null])).rows[0].id;
  const quick = await db.value(WRITE, [chainId, 1, null]);

  await seal(db);
  expect(await sealed()).toEqual([quick]);
  await slow.query("commit");
  await seal(db);

  expect(await sealed()).toEqual([quick, early]);
  expect(await problems(db, { chainId })).toEqual([]);
});

test("workers that seal at once, over several batches, make one whole chain", async () => {
  const chainId = crypto.randomUUID();
  await db.sql(WRITE, [chainId, 2100, null]);

  await Promise.all([seal(db), seal(db), seal(db)]);

  expect((await headOf(chainId)).position).toBe(2100);
  expect(await problems(db, { chainId })).toEqual([]);
});

test("another secret neither seals nor verifies", async () => {
  await chain();

  await expect(seal(db, "11".repeat(32))).rejects.toThrow("POSTERN_SECRET does not open it");
  await expect(problems(db, { secret: "11".repeat(32) })).rejects.toThrow("does not open the audit key");
});

test("an admin sees how far the chain is sealed, and a member does not", async () => {
  const acme = await db.organization();
  const member = await acme.add("member");
  const entries = await acme.owner.value("select count(*)::int from postern_public.audit_log");
  expect(await act(acme.owner, "audit_chain_status")).toMatchObject({ sealed_entries: 0, unsealed_entries: entries });

  await seal(db);

  expect(await act(acme.owner, "audit_chain_status")).toMatchObject({
    sealed_entries: entries,
    unsealed_entries: 0,
    checkpoint_hash: (await headOf(acme.id)).hash,
    retention_months: 84,
    is_on_legal_hold: false,
  });
  await refused(act(member, "audit_chain_status"), "forbidden");
});

test("a month without a partition takes writes, and gets its partition later with the seals intact", async () => {
  const chainId = crypto.randomUUID();
  const homes = () =>
    db.column("select distinct tableoid::regclass::text from postern_public.audit_log where organization_id = $1", [
      chainId,
    ]);
  await db.sql(WRITE, [chainId, 2, "2090-03-31T23:59:59Z"]);
  await seal(db);
  expect(await homes()).toEqual(["postern_private.audit_log_default"]);

  await Promise.all([maintain(db), db.sql(WRITE, [chainId, 2, "2090-03-01T00:00:00Z"])]);

  expect(await homes()).toEqual(["postern_private.audit_log_2090_03"]);
  expect(await problems(db, { chainId })).toEqual([]);
  const partitions = await db.column(
    "select relid::text from pg_partition_tree('postern_public.audit_log') where isleaf",
  );
  expect(partitions).toHaveLength(6);
  for (const partition of partitions) {
    for (const statement of [
      `delete from ${partition}`,
      `truncate ${partition}`,
      `update ${partition} set action = ''`,
    ]) {
      await refused(db.sql(statement), "audit_log_immutable");
    }
    await refused(db.anonymous.sql(`select from ${partition}`), "42501");
  }
});

test("retention removes what is over seven years old unless it is held, and the rest verifies", async () => {
  const fresh = await testDatabase();
  const [free, held] = [await fresh.organization(), await fresh.organization()];
  const yearsAgo = (years) => new Date(Date.now() - years * 365.25 * 86_400_000);
  const notes = ({ id }) =>
    fresh.value(
      "select count(*)::int from postern_public.audit_log where organization_id = $1 and entity_type = 'note'",
      [id],
    );
  const countPartitions = () => fresh.value("select count(*)::int from pg_partition_tree('postern_public.audit_log')");
  onTestFinished(() => vi.useRealTimers());
  for (const moment of [yearsAgo(7.2), yearsAgo(6.9)]) {
    for (const { id } of [free, held]) await fresh.sql(WRITE, [id, 2, moment]);
    vi.setSystemTime(moment);
    await seal(fresh);
    vi.useRealTimers();
  }
  await fresh.sql("select postern.place_legal_hold($1, 'A court order')", [held.id]);

  await maintain(fresh);
  const partitions = await countPartitions();
  expect([await notes(free), await notes(held)]).toEqual([2, 4]);

  await fresh.sql("select postern.lift_legal_hold($1)", [held.id]);
  await maintain(fresh);
  await seal(fresh);
  expect(await notes(held)).toBe(2);
  expect(await countPartitions()).toBe(partitions - 1);
  expect(await problems(fresh)).toEqual([]);
  await refused(fresh.sql("select postern.configure('audit_retention_months', 11)"), "validation_error");
});

test("the command exports checkpoints that anyone can check, and exits with 1 on a cut-off tail", async () => {
  const fresh = await testDatabase();
  const postern = (...args) =>
    runCommand(["audit", ...args], { env: { DATABASE_URL: fresh.urls.owner, POSTERN_SECRET: SECRET } });
  const { chainId, ids } = await chain(fresh);
  const file = join(temporaryFolder(), "checkpoints.jsonl");
  const { stdout } = await postern("checkpoint");
  writeFileSync(file, `\uFEFF${stdout.replaceAll("\n", "\r\n")}`);
  const { chain_id, position, hash, signed_at, signature, public_key } = JSON.parse(stdout.trim().split("\n").at(-1));
  const statement = Buffer.from(`postern audit checkpoint ${chain_id} ${position} ${hash} ${signed_at}`);
  expect(verify(null, statement, public_key, Buffer.from(signature, "hex"))).toBe(true);
  expect(await postern("verify", "--checkpoint", file, "--organization", chainId)).toMatchObject({
    status: 0,
    stdout: "1 of 1 chains are intact, with 5 entries.\n",
  });

  await tamper(cutTail(chainId, ids), fresh);

  expect(await postern("verify", "--checkpoint", file)).toMatchObject({
    status: 1,
    stdout: expect.stringContaining(`BROKEN organization ${chainId}: the entry at position 4`),
  });
});

test("the command places and lifts a legal hold", async () => {
  const acme = await db.organization();
  const postern = (...args) => runCommand(["audit", ...args], { env: { DATABASE_URL: db.urls.owner } });
  const isHeld = async () => (await act(acme.owner, "audit_chain_status")).is_on_legal_hold;

  await postern("hold", acme.id.toUpperCase(), "A court order");
  expect(await isHeld()).toBe(true);

  await postern("release", acme.id);
  expect(await isHeld()).toBe(false);
});
