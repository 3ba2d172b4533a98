import type { WorkerEvents } from "graphile-worker";
import type { WorkerOptions } from "./options.ts";

/** A quarter of the lease that `renew_job_leases` grants, so that a live worker can miss a turn or two. */
const RENEW_MS = 15_000;

/**
 * The queue leaves a dead worker's jobs locked for four hours, which is longer than a link lives. So each worker
 * keeps renewing the locks of the jobs that it is running, and frees those that nobody renews. Gives its stop.
 */
export async function keepLeases({ pool, log }: WorkerOptions, events: WorkerEvents): Promise<() => void> {
  const running = new Set<string>();
  events.on("job:start", ({ job }) => running.add(job.id));
  events.on("job:complete", ({ job }) => running.delete(job.id));

  async function renew(): Promise<void> {
    const { rows } = await pool.query("select postern_private.renew_job_leases($1) as freed", [[...running]]);
    if (rows[0].freed > 0) log.warn({ jobs: rows[0].freed }, "freed the jobs of a worker that is gone");
  }

  await renew();
  const timer = setInterval(() => renew().catch((err) => log.warn({ err }, "could not renew job leases")), RENEW_MS);
  return () => clearInterval(timer);
}
