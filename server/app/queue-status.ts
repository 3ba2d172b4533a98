import type { Pool } from "pg";
import { call } from "../database/call.ts";

export interface QueueStatus {
  jobs: Record<"due" | "running" | "postponed" | "exhausted", number>;
  /** Seconds for which the oldest job that is due has waited for a worker. */
  longest_wait: number;
  /** Mails that were given up on in the last day. */
  undelivered_mail: number;
}

export function readQueueStatus(pool: Pool): Promise<QueueStatus> {
  return call(pool, "postern_private.queue_status");
}
