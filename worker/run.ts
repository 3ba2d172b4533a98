import { Logger, run } from "graphile-worker";
import type { WorkerOptions } from "./options.ts";
import { QUEUE_SCHEMA } from "./queue.ts";
import { maintainAuditLog, sealAuditLog } from "./tasks/audit-log.ts";
import { checkDomain, queueDomainChecks } from "./tasks/check-domains.ts";
import { sendMail } from "./tasks/send-mail.ts";

/** Starts running jobs, and gives the function that waits for those under way and stops. */
export async function startWorker(options: WorkerOptions): Promise<() => Promise<void>> {
  const runner = await run({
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
      17 * * * * queue_domain_checks
      * * * * * seal_audit_log ?max=1&jobKey=seal_audit_log
      41 * * * * maintain_audit_log ?max=5`,
    taskList: {
      send_mail: sendMail(options),
      queue_domain_checks: queueDomainChecks(options),
      check_domain: checkDomain(options),
      seal_audit_log: sealAuditLog(options),
      maintain_audit_log: maintainAuditLog(options),
    },
  });
  return () => runner.stop();
}
