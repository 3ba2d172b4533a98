import { EventEmitter, once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { Logger, type Runner, run, type WorkerEvents } from "graphile-worker";
import { keepLeases } from "./leases.ts";
import type { WorkerOptions } from "./options.ts";
import { QUEUE_SCHEMA } from "./queue.ts";
import { maintainAuditLog, sealAuditLog } from "./tasks/audit-log.ts";
import { checkDomain, queueDomainChecks } from "./tasks/check-domains.ts";
import { cleanUp } from "./tasks/clean-up.ts";
import { rotateSigningKeys } from "./tasks/rotate-signing-keys.ts";
import { sendMail } from "./tasks/send-mail.ts";

const RESTART_MS = 2000;

function startRunner(options: WorkerOptions, events: WorkerEvents): Promise<Runner> {
  return run({
    events,
    // When a job ends while Postgres is away, the plain forms end the process. These stop only the runner.
    preset: { worker: { completeJobBatchDelay: 0, failJobBatchDelay: 0 } },
    pollInterval: options.getsNotifications ? 2000 : 500,
    pgPool: options.pool,
    schema: QUEUE_SCHEMA,
    concurrency: 8,
    noHandleSignals: true,
    noPreparedStatements: !options.usesPreparedStatements,
    logger: new Logger(() => (level, message) => {
      if (level === "error" || level === "warning") options.log.warn(message);
      else options.log.debug(message);
    }),
    // Given in full, or the runner would read the crontab and the tasks of the app in whose folder it runs.
    crontab: `
      29 * * * * rotate_signing_keys ?max=5
      17 * * * * queue_domain_checks
      29 * * * * clean_up ?max=3
      * * * * * seal_audit_log ?max=1&jobKey=seal_audit_log
      41 * * * * maintain_audit_log ?max=5`,
    taskList: {
      rotate_signing_keys: rotateSigningKeys(options),
      send_mail: sendMail(options),
      queue_domain_checks: queueDomainChecks(options),
      check_domain: checkDomain(options),
      clean_up: cleanUp(options),
      seal_audit_log: sealAuditLog(options),
      maintain_audit_log: maintainAuditLog(options),
    },
  });
}

/** A runner that could not record the end of a job stops. It is started again, and the job's lease runs out. */
async function supervise(
  first: Runner,
  restart: () => Promise<Runner>,
  { log }: WorkerOptions,
  signal: AbortSignal,
): Promise<void> {
  let runner: Runner | undefined = first;
  const stopped = once(signal, "abort");
  for (;;) {
    if (runner) await Promise.race([runner.promise.catch(() => {}), stopped]);
    // Stopping a runner that has stopped by itself is an error.
    await runner?.stop().catch(() => {});
    await sleep(RESTART_MS, undefined, { signal }).catch(() => {});
    if (signal.aborted) return;
    log.warn("starting the job runner again");
    runner = await restart().catch((err) => void log.error({ err }, "the job runner could not start"));
  }
}

/** Starts running jobs, and gives the function that waits for those under way and stops. */
export async function startWorker(options: WorkerOptions): Promise<() => Promise<void>> {
  const events = new EventEmitter() as WorkerEvents;
  events.on("job:complete", ({ job, error }) => options.onJobEnd?.(job.task_identifier, error ? "failed" : "done"));
  const stopLeases = await keepLeases(options, events);
  const start = (): Promise<Runner> => startRunner(options, events);
  const first = await start().catch((error) => {
    stopLeases();
    throw error;
  });

  const stopping = new AbortController();
  const supervised = supervise(first, start, options, stopping.signal);
  return async () => {
    stopping.abort();
    await supervised;
    stopLeases();
  };
}
