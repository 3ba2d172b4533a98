import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import pg from "pg";
import { installQueue } from "../../worker/index.ts";
import { SetupError } from "../core/errors.ts";
import { packageRoot } from "../core/package-info.ts";
import { createOwnPool } from "../database/pool.ts";
import { findPooling } from "../database/pooling.ts";
import { MIGRATE_SETTINGS } from "../database/settings.ts";
import { applyAppFiles, applySeed } from "./app-files.ts";
import { type AppMigrationOptions, applyAppMigrations } from "./app-migrations.ts";
import { type Contention, lockContended, retryWhileBusy } from "./contention.ts";
import {
  applyEngine,
  type Engine,
  finishUpgrade,
  loadLocking,
  readEngine,
  readInstallation,
  refuseNewerDatabase,
} from "./engine.ts";
import { NOTICE_OWN_DEATH, type OnNotice, takeTurn, takeTurnThroughPooler } from "./locks.ts";
import { describeDatabaseError, readText } from "./sql-files.ts";

export interface MigrateOptions {
  appDir?: string | undefined;
  isProduction?: boolean;
  skipsSeed?: boolean;
  /** Whether a pooler gives each transaction whichever session is free. Left unsaid, the migrate finds out. */
  sharesSessions?: boolean;
  onNotice?: OnNotice;
}

type Plan = MigrateOptions & Pick<AppMigrationOptions, "url" | "sharesSessions" | "onNotice">;

/** A new enum value, or a deferred trigger, that a later migration cannot get past without a commit. */
const NEEDS_COMMIT = ["55P04", "55006"];

export function findAppDir(given: string | undefined): string | undefined {
  const appDir = given === undefined ? undefined : resolve(given);
  if (appDir && !existsSync(join(appDir, "db"))) {
    throw new SetupError(`${appDir} is not an app directory: it has no db folder. \`postern init\` writes one.`);
  }
  return appDir;
}

async function requireSupportedServer(pool: pg.Pool): Promise<void> {
  const { rows } = await pool.query(`
    select current_setting('server_version_num')::int / 10000 as major,
      current_setting('server_encoding') as encoding,
      current_setting('transaction_read_only')::boolean as is_read_only`);
  const { major, encoding, is_read_only } = rows[0];
  if (major < 15) throw new SetupError(`Postern needs Postgres 15 or later, and this is ${major}.`);
  if (encoding !== "UTF8") throw new SetupError(`Postern needs a UTF8 database, and this one is ${encoding}.`);
  if (is_read_only) {
    throw new SetupError(
      "The database is read-only: it is a standby, or default_transaction_read_only is on. " +
        "Migrate on the primary. `postern serve` runs without migrating.",
    );
  }
}

async function applyAll(
  client: pg.ClientBase,
  engine: Engine,
  options: Plan & Pick<AppMigrationOptions, "stepwise" | "watch">,
  contention: Contention,
): Promise<void> {
  const { appDir, isProduction = false } = options;
  const installed = await readInstallation(client);
  const engineChanged = installed.engine_checksum !== engine.checksum;
  await client.query(NOTICE_OWN_DEATH);
  if (engineChanged && installed.version) {
    await loadLocking(client, engine);
    await lockContended(client, { ...contention, entangled: [] });
    await client.query("select postern_private.lock_own_relations()");
  }
  if (engineChanged) await applyEngine(client, engine, installed);
  await lockContended(client, contention);
  if (appDir) {
    const appChanged = await applyAppMigrations(client, installed, { ...options, appDir, isProduction });
    await applyAppFiles(client, installed, appDir, engineChanged || appChanged);
    if (!isProduction && !options.skipsSeed) await applySeed(client, installed, appDir);
  }
  await finishUpgrade(client);
  await client.query("set constraints all immediate");
}

async function applyWithRetries(pool: pg.Pool, client: pg.ClientBase, engine: Engine, plan: Plan): Promise<void> {
  const apply = (stepwise: boolean): Promise<void> =>
    retryWhileBusy(pool, client, plan.onNotice, (contention, watch) =>
      applyAll(client, engine, { ...plan, stepwise, watch }, contention),
    );

  await apply(false).catch((error) => {
    if (!NEEDS_COMMIT.includes((error.cause ?? error).code)) throw error;
    return apply(true);
  });
}

async function install(pool: pg.Pool, client: pg.ClientBase, plan: Plan): Promise<void> {
  const engine = readEngine();
  refuseNewerDatabase(engine, await readInstallation(client));
  await client.query(readText(join(packageRoot, "db/roles.sql")));
  await installQueue(pool);
  await applyWithRetries(pool, client, engine, plan).catch(async (error) => {
    // The queue installs itself outside our transaction, so a failed first install removes it by hand.
    const left = await readInstallation(client).catch(() => Promise.reject(error));
    if (!left.version) await client.query("drop schema postern_jobs cascade");
    throw error;
  });
}

async function installInTurn(pool: pg.Pool, url: string, options: MigrateOptions): Promise<void> {
  const { onNotice = () => {} } = options;
  const pooling = options.sharesSessions ? "transaction" : await findPooling(pool);
  await requireSupportedServer(pool);
  const client = await pool.connect();
  // Only what `raise warning` says. Postgres's own warnings have codes of their own.
  client.on("notice", ({ code, message = "" }) => code === "01000" && onNotice(message));
  let endTurn: (() => Promise<void>) | undefined;
  try {
    endTurn = await (pooling === "direct" ? takeTurn(client, onNotice) : takeTurnThroughPooler(pool, onNotice));
    await install(pool, client, { ...options, url, onNotice, sharesSessions: pooling === "transaction" });
  } finally {
    // On the embedded database the session outlives us.
    if (pooling === "direct") await client.query("reset all").catch(() => {});
    await endTurn?.().catch(() => {});
    client.release(true);
  }
}

/**
 * Installs or upgrades Postern, and then the app, in one transaction. Callers wait for one another.
 * It connects as `given` does, but by itself, since it needs other settings and no time limit.
 */
export async function migrate(given: pg.Pool, options: MigrateOptions = {}): Promise<void> {
  const url = given.options.connectionString as string;
  // An idle connection would keep one of the few sessions of a pooler.
  const pool = createOwnPool(url, undefined, { idleTimeoutMillis: 100 }, MIGRATE_SETTINGS);
  try {
    await installInTurn(pool, url, options);
  } catch (error) {
    throw error instanceof pg.DatabaseError ? new SetupError(describeDatabaseError(error), { cause: error }) : error;
  } finally {
    await pool.end();
  }
}
