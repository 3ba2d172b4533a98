import { setTimeout as sleep } from "node:timers/promises";
import type { ClientBase, Pool } from "pg";
import { SetupError } from "../core/errors.ts";
import { describeBlockers, type LockWatch, type Sighting, stillRunning, watchLocks } from "./lock-watch.ts";
import type { OnNotice } from "./locks.ts";

// A migrate never waits long for a lock, since everyone who wants that table would queue behind it.
// It rolls back instead, waits with nothing in hand, and starts again.

/** The relations that earlier tries lost on. */
export interface Contention {
  busy: number[];
  /** Held by someone who was in turn waiting for the migrate. Only locking these together gets past that. */
  entangled: number[];
}

interface Limits {
  waitMs: number;
  patienceMs: number;
  isEmbedded: boolean;
}

interface Failure {
  code?: string;
  constraint?: string;
  isFinal?: boolean;
}

const CANCELLED = "57014";

/** What db/functions/context/locks.sql works out, which a first install does not have yet. */
const LIMITS = `
  select 1000 * extract(epoch from coalesce(
      nullif(current_setting('postern.lock_wait', true), '')::interval,
      least(interval '400 ms', current_setting('deadlock_timeout')::interval * 0.75)
    ))::float as "waitMs",
    1000 * extract(epoch from coalesce(nullif(current_setting('lock_timeout')::interval, '0'), '1 minute'))::float as "patienceMs",
    version() like '%emscripten%' as "isEmbedded"`;

/** Timed out, or chosen to end a deadlock. */
export const isLockFailure = ({ code }: Failure): boolean => code === "55P03" || code === "40P01";

/** The weak mode holds up nobody, and sends a vacuum away. */
export async function lockContended(client: ClientBase, { busy, entangled }: Contention): Promise<void> {
  const lock = "select postern_private.lock_relations($1::oid[]::regclass[], $2)";
  if (busy.length > 0) await client.query(lock, [busy, "share update exclusive"]);
  if (entangled.length > 0) await client.query(lock, [entangled, "access exclusive"]);
}

function learn({ busy, entangled }: Contention, { relation, entangled: more }: Sighting): Contention {
  return {
    busy: relation === null ? busy : [...new Set([relation, ...busy])],
    entangled: [...new Set([...more, ...entangled])],
  };
}

function giveUp(error: Error, sighting: Sighting | undefined, { patienceMs }: Limits): SetupError {
  const who = sighting ? ` ${describeBlockers(sighting)}` : "";
  return new SetupError(
    `${error.message}\nGave up after trying for ${patienceMs / 1000} s, which lock_timeout sets.${who}`,
    { cause: error.cause ?? error },
  );
}

/** Runs `work` in a transaction and commits, as many times as it takes to get its locks. */
export async function retryWhileBusy(
  pool: Pool,
  client: ClientBase,
  onNotice: OnNotice,
  work: (contention: Contention, watch: LockWatch | undefined) => Promise<void>,
): Promise<void> {
  const limits: Limits = (await client.query(LIMITS)).rows[0];
  let contention: Contention = { busy: [], entangled: [] };
  let deadline: number | undefined;

  for (;;) {
    // For the session, as some migrations commit along the way. A rollback undoes it, and so does the reset below.
    await client.query(`
      begin;
      set lock_timeout = ${Math.max(1, Math.ceil(limits.waitMs))};
      set postern.lock_patience = '${limits.patienceMs} ms'`);
    const { rows } = await client.query("select pg_backend_pid() as pid");
    // The embedded database has one session: nobody to wait for, and none to watch from.
    const watch = limits.isEmbedded ? undefined : watchLocks(pool, rows[0].pid, limits.waitMs);
    try {
      await work(contention, watch).finally(watch?.stop);
      // Files may have changed session settings, and behind a pooler the session goes to someone else next.
      return void (await client.query("reset role; reset all; commit"));
    } catch (error) {
      // If the connection is what failed, its error says more than the rollback's would.
      await client.query("rollback").catch(() => Promise.reject(error));
      const failure = ((error as Error).cause ?? error) as Failure;
      const isBusy = isLockFailure(failure) || (failure.code === CANCELLED && watch?.hasCancelled());
      if (!isBusy || failure.isFinal || failure.constraint === "lock_patience") throw error;

      deadline ??= performance.now() + limits.patienceMs;
      const sighting = watch?.lastSighting();
      if (sighting) {
        onNotice(`${describeBlockers(sighting)} The migrate has let go of its locks, and will try again.`);
        contention = learn(contention, sighting);
      }
      do {
        await sleep(100 + Math.random() * 200);
        if (performance.now() > deadline) throw giveUp(error as Error, sighting, limits);
      } while (sighting && (await stillRunning(client, sighting)));
    }
  }
}
