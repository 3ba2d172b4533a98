import pg from "pg";

/** A pool that survives losing a connection: the query that used it fails, and the next gets a new one. */
export function createPool(
  connectionString: string,
  onError: (error: Error) => void = () => {},
  settings: pg.PoolConfig = {},
): pg.Pool {
  const pool = new pg.Pool({
    connectionString,
    max: 10,
    connectionTimeoutMillis: 30_000,
    application_name: "postern",
    keepAlive: true,
    keepAliveInitialDelayMillis: 30_000,
    ...settings,
  });
  pool.on("error", onError);
  pool.on("connect", (client) => client.on("error", () => {}));
  return pool;
}
