import { setTimeout as sleep } from "node:timers/promises";
import type pg from "pg";

/** Told what the operator should know of a migrate that goes on. */
export type OnNotice = (text: string) => void;

const TURN = "hashtextextended('postern migrate', 0)";

/** Otherwise a killed migrate keeps its locks until its statement ends. Not every platform can do this. */
export const NOTICE_OWN_DEATH = `
  do $$
  begin
    set local client_connection_check_interval = '1s';
  exception when invalid_parameter_value then
    null;
  end $$`;

/** A 64-bit advisory key shows in pg_locks as two halves. Another login's details are hidden, and left out. */
const HOLDER = `
  select concat_ws(
    ', ',
    'process ' || l.pid, 'login ' || a.usename, 'application ' || nullif(a.application_name, ''),
    'from ' || host(a.client_addr), a.state || ' for ' || date_trunc('second', clock_timestamp() - a.state_change)
  ) as description, l.pid
  from pg_locks l
  left join pg_stat_activity a on a.pid = l.pid
  where l.locktype = 'advisory' and l.granted and l.objsubid = 1
    and l.database = (select oid from pg_database where datname = current_database())
    and (l.classid::bigint << 32 | l.objid::bigint) = ${TURN}`;

/** It asks again and again, since a statement that waited would deadlock with the other's `create index concurrently`. */
async function waitFor(client: pg.ClientBase, tryLock: () => Promise<boolean>, onNotice: OnNotice): Promise<void> {
  let announced: number | undefined;
  for (let round = 1; !(await tryLock()); round++) {
    const [holder] = round % 10 === 0 ? (await client.query(HOLDER)).rows : [];
    if (holder && holder.pid !== announced) {
      announced = holder.pid;
      onNotice(
        `Waiting for the migrate lock, which is held by ${holder.description}. If no migrate is running, ` +
          `a pooler has kept its session: select pg_terminate_backend(${holder.pid});`,
      );
    }
    await sleep(100);
  }
}

/** Waits until no other migrate runs, and gives the function that lets the next one in. */
export async function takeTurn(client: pg.ClientBase, onNotice: OnNotice): Promise<() => Promise<void>> {
  async function tryLock(): Promise<boolean> {
    return (await client.query(`select pg_try_advisory_lock(${TURN}) as is_ours`)).rows[0].is_ours;
  }

  await waitFor(client, tryLock, onNotice);
  return async () => void (await client.query(`select pg_advisory_unlock(${TURN})`));
}

/** The same behind any proxy. The lock is an open transaction's, so it cannot stay behind in a pooler's session. */
export async function takeTurnThroughPooler(pool: pg.Pool, onNotice: OnNotice): Promise<() => Promise<void>> {
  const holder = await pool.connect();
  async function tryLock(): Promise<boolean> {
    await holder.query("begin");
    const { rows } = await holder.query(`select pg_try_advisory_xact_lock(${TURN}) as is_ours`);
    if (!rows[0].is_ours) await holder.query("rollback");
    return rows[0].is_ours;
  }

  try {
    await waitFor(holder, tryLock, onNotice);
  } catch (error) {
    holder.release(true);
    throw error;
  }
  return async () => void (await holder.query("rollback").finally(() => holder.release(true)));
}
