import type { Task } from "graphile-worker";
import { lookUpTxt } from "../dns.ts";
import type { WorkerOptions } from "../options.ts";

export function queueDomainChecks({ pool }: WorkerOptions): Task {
  return async () => {
    await pool.query("select postern_private.queue_domain_checks()");
  };
}

export function checkDomain({ pool, dnsServers }: WorkerOptions): Task {
  return async (payload) => {
    const { id, host } = payload as { id: string; host: string };
    await pool.query("select from postern_private.record_domain_check($1, $2)", [
      id,
      await lookUpTxt(host, dnsServers),
    ]);
  };
}
