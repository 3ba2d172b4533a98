import { existsSync } from "node:fs";
import { join } from "node:path";
import { getCurrentMigrationLocation, readCurrentMigration } from "graphile-migrate/dist/current.js";
import { isNoTransactionDefined } from "graphile-migrate/dist/header.js";
import { Logger } from "graphile-migrate/dist/index.js";
import { _migrateMigrationSchema, compilePlaceholders } from "graphile-migrate/dist/migration.js";
import { type ParsedSettings, parseSettings } from "graphile-migrate/dist/settings.js";
import JSON5 from "json5";
import type { ClientBase, PoolClient } from "pg";
import { SetupError } from "../core/errors.ts";
import { createPool } from "../database/pool.ts";
import { DIFFERING, MIGRATE_SETTINGS, setForSession } from "../database/settings.ts";
import { type Committed, readCommitted } from "./committed.ts";
import { isLockFailure } from "./contention.ts";
import { isDump, runDump } from "./dump.ts";
import { finishUpgrade, type Installation, record } from "./engine.ts";
import type { LockWatch } from "./lock-watch.ts";
import type { OnNotice } from "./locks.ts";
import { clearOfRules, isHeldByRules, SUSPEND_HINT } from "./rule-dependencies.ts";
import { checksum, failureIn, readText } from "./sql-files.ts";

export interface AppMigrationOptions {
  appDir: string;
  isProduction: boolean;
  /** Commit after each migration, as graphile-migrate does by itself. */
  stepwise: boolean;
  sharesSessions: boolean;
  url: string;
  onNotice: OnNotice;
  watch: LockWatch | undefined;
}

interface Migration {
  path: string;
  body: string;
  headerLines: number;
}

/** The key that graphile-migrate takes, so that it and Postern never run the same migration at once. */
const LEDGER_LOCK = "4727445306447283";

async function readSettings(client: ClientBase, appDir: string): Promise<ParsedSettings> {
  const { rows } = await client.query("select current_database() as name, current_user as owner");
  const gmrc = join(appDir, ".gmrc");
  try {
    const { placeholders = {}, pgSettings = {} } = existsSync(gmrc) ? JSON5.parse(readText(gmrc)) : {};
    const settings = await parseSettings({
      // Never dialled: every call below is handed the open connection.
      connectionString: "postgres:///unused",
      migrationsFolder: join(appDir, "db/migrations"),
      databaseOwner: rows[0].owner,
      placeholders,
      pgSettings,
      logger: new Logger(() => () => {}),
    });
    return { ...settings, databaseName: rows[0].name };
  } catch (error) {
    throw failureIn(gmrc, error);
  }
}

async function withPgSettings(
  client: ClientBase,
  settings: ParsedSettings,
  work: () => Promise<unknown>,
): Promise<void> {
  const earlier = [];
  for (const [name, value] of Object.entries(settings.pgSettings ?? {})) {
    const change = "select current_setting($1, true) as value, set_config($1, $2, false)";
    earlier.push([name, (await client.query(change, [name, value])).rows[0].value]);
  }
  await work();
  for (const setting of earlier) await client.query("select set_config($1, $2, false)", setting);
}

/** On a connection of its own, where nothing puts a transaction around the statement. */
async function runOutsideTransaction(url: string, settings: ParsedSettings, sql: string): Promise<void> {
  const pool = createPool(url);
  const client = await pool.connect();
  try {
    const { rows } = await client.query(`select ${DIFFERING} as differing`, [MIGRATE_SETTINGS]);
    await client.query(setForSession(rows[0].differing));
    await withPgSettings(client, settings, () => client.query(sql)).catch((error) => {
      // It may have done half its work, such as an invalid index, so it is not tried again.
      throw Object.assign(error, { isFinal: isLockFailure(error) });
    });
  } finally {
    await client.query("reset all").catch(() => {});
    client.release(true);
    await pool.end();
  }
}

async function lockLedger(client: ClientBase): Promise<void> {
  const { rows } = await client.query("select pg_try_advisory_xact_lock($1) as is_ours", [LEDGER_LOCK]);
  if (!rows[0].is_ours) throw new Error("graphile-migrate is running on this database. Migrate when it has finished.");
}

/** Runs one migration, and then `note` to record it. The client is in a transaction before and after. */
async function runMigration(
  client: ClientBase,
  settings: ParsedSettings,
  { stepwise, sharesSessions, url, onNotice, watch }: AppMigrationOptions,
  { path, body, headerLines }: Migration,
  note: () => Promise<unknown>,
): Promise<void> {
  const fill = (sql: string): string => compilePlaceholders(settings, sql);
  const runOutside = (): Promise<void> => runOutsideTransaction(url, settings, fill(body));
  const needsNoTransaction = isNoTransactionDefined(body);
  const standsAlone = stepwise || needsNoTransaction;
  if (standsAlone && sharesSessions) {
    throw new SetupError(
      `${path} has to commit by itself, which takes a session of its own, and DATABASE_URL leads through a pooler. ` +
        "Run `postern migrate` straight on Postgres, without POSTERN_POOL_MODE.",
    );
  }

  function runBody(): Promise<unknown> {
    if (!isDump(body)) return client.query(fill(body));
    return runDump(client, body, {
      fill,
      onSkipped: ({ line }, reason) => onNotice(`${path}:${headerLines + line}: left out, as ${reason}.`),
    });
  }

  try {
    if (standsAlone) await finishUpgrade(client).then(() => client.query("commit"));
    if (needsNoTransaction) await (watch?.pauseFor(runOutside) ?? runOutside());
    if (standsAlone) await client.query("begin");
    if (!needsNoTransaction) {
      await lockLedger(client);
      await withPgSettings(client, settings, standsAlone ? runBody : () => clearOfRules(client, body, runBody));
    }
    await note();
    // Whatever happens after this commit, the files have to run again.
    if (standsAlone) await record(client, "app_checksum", "");
    if (standsAlone) await client.query("commit").then(() => client.query("begin"));
  } catch (error) {
    const failure = error as Error & { hint?: string; dumpLine?: number };
    if (isHeldByRules(failure)) failure.hint = SUSPEND_HINT;
    throw failureIn(failure.dumpLine ? `${path}:${headerLines + failure.dumpLine}` : path, failure);
  }
}

/** The committed migrations that the database has not run. */
async function findPending(client: ClientBase, settings: ParsedSettings): Promise<Committed[]> {
  const folder = settings.migrationsFolder;
  const committed = readCommitted(join(folder, "committed"));
  if (committed.length === 0) return [];
  const ledger = await client.query("select where to_regclass('graphile_migrate.migrations') is not null");
  if (!ledger.rowCount) return committed;
  const { rows } = await client.query(
    "select filename, hash from graphile_migrate.migrations order by filename desc limit 1",
  );
  const [last] = rows;
  if (last && !committed.some((migration) => migration.hash === last.hash)) {
    throw new SetupError(
      `The database last ran the app's migration ${last.filename} (${last.hash}), which is not in ${folder}. ` +
        "It belongs to another app, or to a newer version of this one.",
    );
  }
  return committed.filter((migration) => !last || migration.filename > last.filename);
}

/** The current migration, if it has changed. It is a draft that may drop what it made, so production never runs it. */
async function findDraft(
  settings: ParsedSettings,
  installed: Installation,
  isProduction: boolean,
): Promise<(Migration & { checksum: string }) | undefined> {
  const location = await getCurrentMigrationLocation(settings);
  if (isProduction || !location.exists) return undefined;
  const body = location.isFile
    ? readText(location.path)
    : (await readCurrentMigration(settings, location)).replaceAll("\r\n", "\n");
  const draft = { path: location.path, body, headerLines: 0, checksum: checksum([{ name: "current", text: body }]) };
  return draft.checksum === installed.current_checksum ? undefined : draft;
}

/** Runs what is new in the app's db/migrations inside the caller's transaction, and says whether anything was. */
export async function applyAppMigrations(
  client: ClientBase,
  installed: Installation,
  options: AppMigrationOptions,
): Promise<boolean> {
  if (!existsSync(join(options.appDir, "db/migrations"))) return false;
  const settings = await readSettings(client, options.appDir);

  const pending = await findPending(client, settings);
  if (pending.length > 0) await _migrateMigrationSchema(client as PoolClient, settings);
  for (const migration of pending) {
    const { path, problem, hash, previousHash, filename } = migration;
    if (problem) throw new SetupError(`${path}: ${problem}`);
    await runMigration(client, settings, options, migration, () =>
      client.query("insert into graphile_migrate.migrations (hash, previous_hash, filename) values ($1, $2, $3)", [
        hash,
        previousHash,
        filename,
      ]),
    );
  }

  const draft = await findDraft(settings, installed, options.isProduction);
  if (!draft) return pending.length > 0;
  await runMigration(client, settings, options, draft, () => record(client, "current_checksum", draft.checksum));
  return true;
}

/** What `applyAppMigrations` would run. This only reads. */
export async function listAppMigrations(
  client: ClientBase,
  installed: Installation,
  { appDir, isProduction }: Pick<AppMigrationOptions, "appDir" | "isProduction">,
): Promise<Migration[]> {
  if (!existsSync(join(appDir, "db/migrations"))) return [];
  const settings = await readSettings(client, appDir);
  const pending = await findPending(client, settings);
  const refused = pending.find(({ problem }) => problem);
  if (refused) throw new SetupError(`${refused.path}: ${refused.problem}`);
  const draft = await findDraft(settings, installed, isProduction);
  return draft ? [...pending, draft] : pending;
}
