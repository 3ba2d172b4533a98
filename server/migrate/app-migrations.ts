import { existsSync } from "node:fs";
import { join } from "node:path";
import { getCurrentMigrationLocation, readCurrentMigration } from "graphile-migrate/dist/current.js";
import { isNoTransactionDefined } from "graphile-migrate/dist/header.js";
import { Logger } from "graphile-migrate/dist/index.js";
import {
  getAllMigrations,
  getLastMigration,
  runCommittedMigration,
  runStringMigration,
} from "graphile-migrate/dist/migration.js";
import { type ParsedSettings, parseSettings } from "graphile-migrate/dist/settings.js";
import JSON5 from "json5";
import type { ClientBase } from "pg";
import { SetupError } from "../errors.ts";
import { type Installation, record } from "./engine.ts";
import { clearOfRules, isHeldByRules, SUSPEND_HINT } from "./rule-dependencies.ts";
import { checksum, failureIn, readText } from "./sql-files.ts";

export interface AppMigrationOptions {
  appDir: string;
  isProduction: boolean;
  /** Commit after each migration, as graphile-migrate does by itself. */
  stepwise: boolean;
  sharesSessions: boolean;
}

type MigrateClient = Parameters<typeof runCommittedMigration>[0];

const SAVEPOINTS: Record<string, string> = {
  begin: "savepoint migration",
  commit: "release migration",
  rollback: "rollback to migration",
};

/** graphile-migrate's transactions become savepoints, so that a later failure undoes them too. */
function nested(client: ClientBase): MigrateClient {
  const query = (sql: string, values?: unknown[]): Promise<unknown> => client.query(SAVEPOINTS[sql] ?? sql, values);
  return { query } as unknown as MigrateClient;
}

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

/** Runs what is new in the app's db/migrations inside the caller's transaction, and says whether anything was. */
export async function applyAppMigrations(
  client: ClientBase,
  installed: Installation,
  { appDir, isProduction, stepwise, sharesSessions }: AppMigrationOptions,
): Promise<boolean> {
  const folder = join(appDir, "db/migrations");
  if (!existsSync(folder)) return false;
  const settings = await readSettings(client, appDir);
  const context = { database: settings.databaseName };

  async function run(path: string, body: string, step: (client: MigrateClient) => Promise<unknown>): Promise<void> {
    const standsAlone = stepwise || isNoTransactionDefined(body);
    if (standsAlone && sharesSessions) {
      throw new SetupError(
        `${path} has to commit by itself, which takes a session of its own. ` +
          "Run `postern migrate` straight on Postgres, without POSTERN_POOL_MODE.",
      );
    }
    if (standsAlone) await client.query("commit");
    const pgSettings = Object.entries(settings.pgSettings ?? {});
    for (const setting of pgSettings) await client.query("select set_config($1, $2, false)", setting);
    const running = standsAlone
      ? step(client as unknown as MigrateClient)
      : clearOfRules(client, () => step(nested(client)));
    await running.catch((error) => {
      if (isHeldByRules(error)) error.hint = SUSPEND_HINT;
      throw failureIn(path, error);
    });
    for (const [name] of pgSettings) await client.query("select set_config($1, null, false)", [name]);
    if (standsAlone) await client.query("begin");
  }

  const committed = existsSync(join(folder, "committed"))
    ? await getAllMigrations(settings).catch((error) => Promise.reject(failureIn(folder, error)))
    : [];
  const last = committed.length > 0 ? await getLastMigration(nested(client), settings) : null;
  if (last && !committed.some((migration) => migration.hash === last.hash)) {
    throw new SetupError(
      `The database last ran the app's migration ${last.filename} (${last.hash}), which is not in ${folder}. ` +
        "It belongs to another app, or to a newer version of this one.",
    );
  }
  const pending = committed.filter((migration) => !last || migration.filename > last.filename);
  for (const migration of pending) {
    await run(migration.fullPath, migration.body, (to) => runCommittedMigration(to, settings, context, migration, ""));
  }

  // The current migration is a draft that may drop what it made, so production never runs it.
  const location = await getCurrentMigrationLocation(settings);
  if (isProduction || !location.exists) return pending.length > 0;
  const draft = location.isFile ? readText(location.path) : await readCurrentMigration(settings, location);
  const draftChecksum = checksum([{ name: "current", text: draft }]);
  if (draftChecksum === installed.current_checksum) return pending.length > 0;
  await run(location.path, draft, (to) => runStringMigration(to, settings, context, draft, "current.sql"));
  await record(client, "current_checksum", draftChecksum);
  return true;
}
