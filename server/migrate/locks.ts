import { setTimeout as sleep } from "node:timers/promises";
import pg from "pg";
import { SetupError } from "../errors.ts";

const TURN = "hashtextextended('postern migrate', 0)";
const PATIENCE_MS = 60_000;
/** Timed out, or chosen to end a deadlock. */
const LOST_THE_RACE = ["57014", "55P03", "40P01"];

/** Otherwise a killed migrate keeps its locks until its statement ends. Not every platform can do this. */
export const NOTICE_OWN_DEATH = `
  do $$
  begin
    set local client_connection_check_interval = '1s';
  exception when invalid_parameter_value then
    null;
  end $$`;

/**
 * Waits until no other migrate runs, and gives the function that lets the next one in. It asks again and again,
 * since a statement that waited would deadlock with the other's `create index concurrently`.
 */
export async function takeTurn(client: pg.ClientBase): Promise<() => Promise<void>> {
  while (!(await client.query(`select pg_try_advisory_lock(${TURN}) as is_ours`)).rows[0].is_ours) await sleep(100);
  return async () => void (await client.query(`select pg_advisory_unlock(${TURN})`));
}

/** The same behind a pooler, where only an open transaction keeps its session. */
export async function takeTurnThroughPooler(pool: pg.Pool): Promise<() => Promise<void>> {
  const holder = await pool.connect();
  try {
    for (;;) {
      await holder.query("begin; set local idle_in_transaction_session_timeout = 0");
      if ((await holder.query(`select pg_try_advisory_xact_lock(${TURN}) as is_ours`)).rows[0].is_ours) break;
      await holder.query("rollback");
      await sleep(100);
    }
  } catch (error) {
    holder.release(true);
    throw error;
  }
  return async () => void (await holder.query("rollback").finally(() => holder.release(true)));
}

/** The gate's tables come first: new requests then queue there, holding nothing, while those under way finish. */
async function listOwnTables(client: pg.ClientBase): Promise<string> {
  const { rows } = await client.query(`
    select string_agg(
      format('%I.%I', n.nspname, c.relname), ', '
      order by array_position(array['admissions', 'credentials', 'seal_key']::name[], c.relname), c.oid
    ) as tables
    from pg_class c
    join pg_namespace n on n.oid = c.relnamespace
    where n.nspname in ('postern_private', 'postern_public', 'postern_jobs')
      and c.relkind in ('r', 'p')
      and not c.relispartition`);
  return rows[0].tables;
}

/**
 * Begins a transaction that holds all of Postern's tables, for an upgrade. Taken one by one as the upgrade went,
 * the locks would deadlock with live requests. Each try gives up before Postgres would look for a deadlock,
 * so a request is never the one that loses.
 */
export async function beginAlone(client: pg.ClientBase): Promise<void> {
  const tables = await listOwnTables(client);
  const deadline = performance.now() + PATIENCE_MS;
  while (performance.now() < deadline) {
    try {
      await client.query(`
        begin;
        select set_config('statement_timeout', (setting::integer * 3 / 4)::text, true)
        from pg_settings
        where name = 'deadlock_timeout'`);
      await client.query(`lock table ${tables}`);
      return void (await client.query("set local statement_timeout to default"));
    } catch (error) {
      if (!(error instanceof pg.DatabaseError && LOST_THE_RACE.includes(error.code ?? ""))) throw error;
      await client.query("rollback");
      await sleep(Math.random() * 500);
    }
  }
  throw new SetupError(
    "The upgrade found Postern's tables in use for a whole minute, and changed nothing. " +
      "Look in pg_stat_activity for a long transaction, such as a dump, and migrate again when it has ended.",
  );
}
