import type { Pool, PoolConfig } from "pg";
import type { Config } from "../core/config.ts";
import { SetupError } from "../core/errors.ts";
import { describeConnectionFailure } from "./connection-failure.ts";
import { type EmbeddedDatabase, embeddedUrl, openEmbedded } from "./embedded.ts";
import { createOwnPool, createPool } from "./pool.ts";
import { DIFFERING, OWN_SETTINGS } from "./settings.ts";

export interface Database {
  url: string;
  pool: Pool;
  /** For the app's own SQL, under the database's settings. It is `pool`, unless those differ from Postern's. */
  appPool: Pool;
  /** Off where clients share a session, as on PGlite and behind PgBouncer. */
  usesPreparedStatements: boolean;
  close(): Promise<void>;
}

export interface OpenOptions {
  /** Join the process that has the embedded database open, if one does, instead of being refused. */
  mayJoin?: boolean;
  /** Hold each statement to POSTERN_STATEMENT_TIMEOUT. */
  limitsStatements?: boolean;
  onError?: (error: Error) => void;
}

/** How long past its own limit Postgres may stay silent before the connection counts as lost. */
const SILENCE_MS = 5000;

/** The limit is sent once, when connecting. PgBouncer refuses that, so there it has to be set on the login. */
function timeouts({ statementTimeout, sharesSessions }: Config): PoolConfig {
  if (statementTimeout === 0) return {};
  return { statement_timeout: !sharesSessions && statementTimeout, query_timeout: statementTimeout + SILENCE_MS };
}

async function reachEmbedded(dataDir: string, mayJoin: boolean): Promise<EmbeddedDatabase> {
  const opened = await openEmbedded(dataDir);
  if (opened) return opened;
  const url = embeddedUrl(dataDir);
  if (url && mayJoin) return { url, close: async () => {} };
  throw new SetupError(
    `The data directory ${dataDir} is already in use by another Postern process. ` +
      (mayJoin ? "It is still starting: try again." : "Stop that one, or set POSTERN_DATA_DIR or DATABASE_URL."),
  );
}

async function hasOwnSettings(pool: Pool): Promise<boolean> {
  const client = await pool.connect();
  const { rows } = await client
    .query(`select ${DIFFERING} = '{}' as agrees`, [OWN_SETTINGS])
    .finally(() => client.release(true));
  return rows[0].agrees;
}

/** The database at DATABASE_URL, or else the embedded one. */
export async function openDatabase(config: Config, options: OpenOptions = {}): Promise<Database> {
  const { mayJoin = false, limitsStatements = false, onError } = options;
  const embedded = config.databaseUrl ? undefined : await reachEmbedded(config.dataDir, mayJoin);
  const url = embedded?.url ?? (config.databaseUrl as string);
  const poolConfig = { max: config.poolSize, ...(limitsStatements && !embedded && timeouts(config)) };
  const pool = createOwnPool(url, onError, poolConfig);
  const plainPool = createPool(url, onError, poolConfig);
  async function close(): Promise<void> {
    await Promise.all([pool.end(), plainPool.end()]);
    await embedded?.close();
  }

  try {
    const appPool = (await hasOwnSettings(plainPool)) ? pool : plainPool;
    return { url, pool, appPool, usesPreparedStatements: !embedded && !config.sharesSessions, close };
  } catch (error) {
    await close();
    const target = embedded ? "the embedded database" : "DATABASE_URL";
    throw new SetupError(`Cannot connect to ${target}: ${describeConnectionFailure(error)}`);
  }
}
