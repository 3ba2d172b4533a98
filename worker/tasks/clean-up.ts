import type { Task } from "graphile-worker";
import type { WorkerOptions } from "../options.ts";

const BATCH_SIZE = 2000;

export function cleanUp({ pool }: WorkerOptions): Task {
  return async (_payload, { abortSignal }) => {
    await pool.query("select postern_private.remove_exhausted_jobs()");
    await pool.query("select postern_private.forget_admissions()");
    await pool.query("select postern_private.lift_expired_bans()");
    const { rows: tables } = await pool.query("select postern_private.list_expiring_tables() as name");
    for (const { name } of tables) {
      for (let hasMore = true; hasMore && !abortSignal.aborted; ) {
        const { rows } = await pool.query("select postern_private.remove_expired_rows($1, $2) as has_more", [
          name,
          BATCH_SIZE,
        ]);
        hasMore = rows[0].has_more;
      }
    }
  };
}
