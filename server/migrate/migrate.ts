import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import pg from "pg";
import { installQueue } from "../../worker/index.ts";
import { SetupError } from "../errors.ts";
import { packageRoot } from "../package-info.ts";
import { applyAppFiles, applySeed } from "./app-files.ts";
import { applyAppMigrations } from "./app-migrations.ts";
import { applyEngine, type Engine, readEngine, readInstallation, refuseNewerDatabase } from "./engine.ts";
import { beginAlone, NOTICE_OWN_DEATH, takeTurn, takeTurnThroughPooler } from "./locks.ts";
import { describeDatabaseError, readText } from "./sql-files.ts";

export interface MigrateOptions {
  appDir?: string | undefined;
  isProduction?: boolean;
  skipsSeed?: boolean;
  /** Whether a pooler gives each transaction whichever session is free. */
  sharesSessions?: boolean;
}

const DEADLOCK = "40P01";
/** A new enum value, or a deferred trigger, that a later migration cannot get past without a commit. */
const NEEDS_COMMIT = ["55P04", "55006"];

export function findAppDir(given: string | undefined): string | undefined {
  const appDir = given === undefined ? undefined : resolve(given);
  if (appDir && !existsSync(join(appDir, "db"))) {
    throw new SetupError(`${appDir} is not an app directory: it has no db folder. \`postern init\` writes one.`);
  }
  return appDir;
}

async function requireSupportedServer(client: pg.ClientBase): Promise<void> {
  const { rows } = await client.query(
    "select current_setting('server_version_num')::int / 10000 as major, current_setting('server_encoding') as encoding",
  );
  const { major, encoding } = rows[0];
  if (major < 15) throw new SetupError(`Postern needs Postgres 15 or later, and this is ${major}.`);
  if (encoding !== "UTF8") throw new SetupError(`Postern needs a UTF8 database, and this one is ${encoding}.`);
}

async function applyAll(
  client: pg.ClientBase,
  engine: Engine,
  options: MigrateOptions,
  stepwise: boolean,
): Promise<void> {
  const { appDir, isProduction = false, sharesSessions = false } = options;
  const installed = await readInstallation(client);
  const engineChanged = installed.engine_checksum !== engine.checksum;
  await (engineChanged && installed.version ? beginAlone(client) : client.query("begin"));
  await client.query(NOTICE_OWN_DEATH);
  if (engineChanged) await applyEngine(client, engine, installed);
  if (appDir) {
    const appChanged = await applyAppMigrations(client, installed, { appDir, isProduction, stepwise, sharesSessions });
    await applyAppFiles(client, installed, appDir, engineChanged || appChanged);
    if (!isProduction && !options.skipsSeed) await applySeed(client, installed, appDir);
  }
  // Files may have changed session settings, and behind a pooler the session goes to someone else next.
  await client.query("set constraints all immediate; reset role; reset all; commit");
}

async function applyWithRetries(client: pg.ClientBase, engine: Engine, options: MigrateOptions): Promise<void> {
  let stepwise = false;
  for (let attempt = 1; ; attempt++) {
    try {
      return await applyAll(client, engine, options, stepwise);
    } catch (error) {
      // If the connection is what failed, its error says more than the rollback's would.
      await client.query("rollback").catch(() => Promise.reject(error));
      const { code = "" } = ((error as Error).cause ?? error) as { code?: string };
      if (NEEDS_COMMIT.includes(code) && !stepwise) stepwise = true;
      else if (code !== DEADLOCK || attempt >= 5) throw error;
    }
  }
}

/** Installs or upgrades Postern, and then the app, in one transaction. Callers wait for one another. */
export async function migrate(pool: pg.Pool, options: MigrateOptions = {}): Promise<void> {
  const engine = readEngine();
  const client = await pool.connect();
  let endTurn: (() => Promise<void>) | undefined;
  try {
    await requireSupportedServer(client);
    endTurn = await (options.sharesSessions ? takeTurnThroughPooler(pool) : takeTurn(client));
    const installed = await readInstallation(client);
    refuseNewerDatabase(engine, installed);
    await client.query(readText(join(packageRoot, "db/roles.sql")));
    await installQueue(pool);
    await applyWithRetries(client, engine, options).catch(async (error) => {
      // The queue installs itself outside our transaction, so a failed first install removes it by hand.
      const left = await readInstallation(client).catch(() => Promise.reject(error));
      if (!left.version) await client.query("drop schema postern_jobs cascade");
      throw error;
    });
  } catch (error) {
    throw error instanceof pg.DatabaseError ? new SetupError(describeDatabaseError(error), { cause: error }) : error;
  } finally {
    // On the embedded database the session outlives us.
    await client.query("reset all").catch(() => {});
    await endTurn?.().catch(() => {});
    client.release(true);
  }
}
