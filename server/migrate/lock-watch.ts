import { setTimeout as sleep } from "node:timers/promises";
import type { ClientBase, Pool } from "pg";

// A statement that fails to get a lock says neither which nor who has it. A second connection can see both.

interface Blocker {
  transaction: string;
  /** Never the query, which may hold values. */
  description: string;
  isAutovacuum: boolean;
}

/** A moment at which the migrate was waiting. */
export interface Sighting {
  /** Null when it waits for a row, or for another change to the rules. */
  relation: number | null;
  name: string;
  blockers: Blocker[];
  /** Where a blocker is itself waiting for the migrate, the relations on both sides. */
  entangled: number[];
  /** The longest that anyone has been waiting for the migrate. */
  queuedMs: number;
}

export interface LockWatch {
  lastSighting(): Sighting | undefined;
  hasCancelled(): boolean;
  /** Gives up its connection while `work` runs, which may need the last one. */
  pauseFor(work: () => Promise<void>): Promise<void>;
  stop(): Promise<void>;
}

const INTERVAL_MS = 40;

const IS_WAITING = "select from pg_stat_get_activity($1) where wait_event_type = 'Lock'";

/** Postgres hides when another login's transaction began, and then all that is known is how long it was waited for. */
const SIGHTING = `
  with locks as materialized (select * from pg_locks),
  queued as (
    select * from locks where not granted and $1 = any (pg_blocking_pids(pid))
  )
  select wanted.relation,
    case
      when wanted.locktype = 'relation' then (pg_identify_object('pg_class'::regclass, wanted.relation, 0)).identity
      when wanted.locktype in ('transactionid', 'tuple') then 'a row'
    end as name,
    array(
      select jsonb_build_object(
        'transaction', l.virtualtransaction,
        'isAutovacuum', a.usesysid is null,
        'description', concat_ws(
          ', ',
          'process ' || a.pid,
          coalesce('login ' || a.usename, 'autovacuum'),
          'application ' || nullif(a.application_name, ''),
          format(
            'in a transaction for %s s%s',
            round(extract(epoch from clock_timestamp() - coalesce(a.xact_start, wanted.waitstart, now())), 1),
            case when a.xact_start is null then ' or more' end
          )
        )
      )
      from pg_stat_activity a
      join locks l on l.pid = a.pid and l.locktype = 'virtualxid' and l.virtualxid = l.virtualtransaction
      where a.pid = any (blocking)
    ) as blockers,
    array(
      select unnest(array[wanted.relation, q.relation])
      from queued q
      where q.pid = any (blocking) and q.locktype = 'relation' and wanted.mode = 'AccessExclusiveLock'
        and wanted.locktype = 'relation' and q.relation <> wanted.relation
    ) as entangled,
    (
      select coalesce(1000 * extract(epoch from clock_timestamp() - min(q.waitstart)), 0)::float
      from queued q
      where q.locktype <> 'advisory' and q.mode <> 'ShareUpdateExclusiveLock'
    ) as "queuedMs"
  from locks wanted, pg_blocking_pids($1) as blocking
  where wanted.pid = $1 and not wanted.granted`;

/**
 * Watches a backend wait for locks. lock_timeout limits each wait, but a migration can wait for one table after another
 * while the readers of the first are held. So this cancels it once the waits add up.
 */
export function watchLocks(pool: Pool, pid: number, waitMs: number): LockWatch {
  let isStopped = false;
  let last: Sighting | undefined;
  let cancelling: Promise<unknown> | undefined;

  async function watch(client: ClientBase): Promise<void> {
    let waitedMs = 0;
    for (let lookedAt = performance.now(); !isStopped; lookedAt = performance.now()) {
      await sleep(INTERVAL_MS);
      if (!(await client.query(IS_WAITING, [pid])).rowCount) continue;
      const [sighting] = (await client.query<Sighting>(SIGHTING, [pid])).rows;
      if (isStopped || !sighting?.blockers.length) continue;
      last = sighting;
      waitedMs += performance.now() - lookedAt;
      if (waitedMs > waitMs && sighting.queuedMs > waitMs * 1.25) {
        cancelling = client.query("select pg_cancel_backend($1)", [pid]);
        await cancelling;
      }
    }
  }

  function start(): Promise<void> {
    isStopped = false;
    const watching = pool.connect().then((client) => watch(client).finally(() => client.release(true)));
    // Without a second connection the migrate still has lock_timeout.
    return watching.catch(() => {});
  }

  let watching = start();
  return {
    lastSighting: () => last,
    hasCancelled: () => cancelling !== undefined,
    async pauseFor(work: () => Promise<void>): Promise<void> {
      isStopped = true;
      await watching;
      await work();
      watching = start();
    },
    // It may be queueing at a pooler for the migrate's own session, so its end is not awaited.
    async stop(): Promise<void> {
      isStopped = true;
      await cancelling?.catch(() => {});
    },
  };
}

export function describeBlockers({ name, blockers }: Sighting): string {
  const who = blockers.slice(0, 5).map(({ description }) => description);
  return `Could not lock ${name ?? "what it needs"}, which is in use by ${who.join("; ")}.`;
}

/** Autovacuum is not waited for: it gives way when it is asked for long enough. */
export async function stillRunning(client: ClientBase, { blockers }: Sighting): Promise<boolean> {
  const awaited = blockers.filter(({ isAutovacuum }) => !isAutovacuum).map(({ transaction }) => transaction);
  const { rowCount } = await client.query("select from pg_locks where virtualtransaction = any ($1) limit 1", [
    awaited,
  ]);
  return rowCount === 1;
}
