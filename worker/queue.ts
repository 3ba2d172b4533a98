import { Logger, runMigrations } from "graphile-worker";
import type { Pool } from "pg";

/** A schema of our own leaves `graphile_worker` to the app. */
export const QUEUE_SCHEMA = "postern_jobs";

export async function installQueue(pool: Pool): Promise<void> {
  await runMigrations({ pgPool: pool, schema: QUEUE_SCHEMA, logger: new Logger(() => () => {}) });
}
