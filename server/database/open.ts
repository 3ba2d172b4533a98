import type { Pool, PoolConfig } from "pg";
import type { Config } from "../config.ts";
import { SetupError } from "../errors.ts";
import { type EmbeddedDatabase, embeddedUrl, openEmbedded } from "./embedded.ts";
import { createPool } from "./pool.ts";

export interface Database {
  url: string;
  pool: Pool;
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

/** The database at DATABASE_URL, or else the embedded one. */
export async function openDatabase(config: Config, options: OpenOptions = {}): Promise<Database> {
  const { mayJoin = false, limitsStatements = false, onError } = options;
  const embedded = config.databaseUrl ? undefined : await reachEmbedded(config.dataDir, mayJoin);
  const url = embedded?.url ?? (config.databaseUrl as string);
  const pool = createPool(url, onError, {
    max: config.poolSize,
    ...(limitsStatements && !embedded && timeouts(config)),
  });
  async function close(): Promise<void> {
    await pool.end();
    await embedded?.close();
  }

  try {
    await pool.query("select");
  } catch (error) {
    await close();
    const { message, code } = error as NodeJS.ErrnoException;
    if (message.includes("unsupported startup parameter: statement_timeout")) {
      throw new SetupError("DATABASE_URL leads through a pooler. Behind PgBouncer, set POSTERN_POOL_MODE=transaction.");
    }
    throw new SetupError(
      `Cannot connect to ${embedded ? "the embedded database" : "DATABASE_URL"}: ${message || code}`,
    );
  }
  return { url, pool, usesPreparedStatements: !embedded && !config.sharesSessions, close };
}
