import pg from "pg";
import { OwnClient } from "./own-client.ts";
import { OWN_SETTINGS, type Settings } from "./settings.ts";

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

/** A pool for Postern's own statements, which get `settings` whatever the database's are. */
export function createOwnPool(
  connectionString: string,
  onError?: (error: Error) => void,
  config: pg.PoolConfig = {},
  settings: Settings = OWN_SETTINGS,
): pg.Pool {
  const pool = createPool(connectionString, onError, {
    ...config,
    Client: OwnClient,
    onConnect: (client) => (client as OwnClient).on("error", () => {}).adopt(settings),
  });
  pool.on("release", (_error, client) => {
    if (client instanceof OwnClient && client.isStuckReadOnly) void client.end();
  });
  return pool;
}
