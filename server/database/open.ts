import type { Pool } from "pg";
import type { Config } from "../config.ts";
import { SetupError } from "../errors.ts";
import { type EmbeddedDatabase, embeddedUrl, openEmbedded } from "./embedded.ts";
import { createPool } from "./pool.ts";

export interface Database {
  url: string;
  pool: Pool;
  /** Off where clients share a session, as on PGlite. */
  usesPreparedStatements: boolean;
  close(): Promise<void>;
}

export interface OpenOptions {
  /** Join the process that has the embedded database open, if one does, instead of being refused. */
  mayJoin?: boolean;
  onError?: (error: Error) => void;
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
export async function openDatabase(config: Config, { mayJoin = false, onError }: OpenOptions = {}): Promise<Database> {
  const embedded = config.databaseUrl ? undefined : await reachEmbedded(config.dataDir, mayJoin);
  const url = embedded?.url ?? (config.databaseUrl as string);
  const pool = createPool(url, onError);
  async function close(): Promise<void> {
    await pool.end();
    await embedded?.close();
  }

  try {
    await pool.query("select");
  } catch (error) {
    await close();
    const { message, code } = error as NodeJS.ErrnoException;
    throw new SetupError(
      `Cannot connect to ${embedded ? "the embedded database" : "DATABASE_URL"}: ${message || code}`,
    );
  }
  return { url, pool, usesPreparedStatements: !embedded, close };
}
