import type { Pool } from "pg";
import { readConfig } from "../core/config.ts";
import { openDatabase } from "../database/open.ts";
import { requireMigrated } from "../migrate/engine.ts";

/** For a command that uses the database and ends. It joins a running server's embedded database. */
export async function withDatabase<T>(work: (pool: Pool, appPool: Pool) => Promise<T>): Promise<T> {
  const database = await openDatabase(readConfig(process.env), { mayJoin: true });
  try {
    return await work(database.pool, database.appPool);
  } finally {
    await database.close();
  }
}

export function withMigratedDatabase<T>(work: (pool: Pool) => Promise<T>): Promise<T> {
  return withDatabase(async (pool) => {
    await requireMigrated(pool);
    return work(pool);
  });
}
