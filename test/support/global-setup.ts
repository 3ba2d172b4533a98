import { createPool } from "../../server/database/pool.ts";
import { migrate } from "../../server/migrate/migrate.ts";
import { readText } from "../../server/migrate/sql-files.ts";
import { chromiumPath } from "./chromium.ts";
import { asAdministrator, databaseUrl, LOGINS, uniqueName } from "./cluster.ts";
import { startPostgres } from "./postgres.ts";

const NO_CHROMIUM = "CHROMIUM WAS NOT FOUND, SO THE BROWSER TESTS WERE SKIPPED. Install it, or set CHROMIUM_PATH.";

/** Makes the logins, and the migrated template that each test file clones. */
export default async function setup(project) {
  if (!chromiumPath && process.env.REQUIRE_CHROMIUM)
    throw new Error("REQUIRE_CHROMIUM is set, but Chromium was not found.");
  const postgres = process.env.TEST_DATABASE_URL ? { url: process.env.TEST_DATABASE_URL } : await startPostgres();
  const cluster = { url: postgres.url, prefix: uniqueName("postern_test"), password: uniqueName("secret") };
  const { prefix, password } = cluster;

  async function teardown() {
    if (!chromiumPath) console.warn(["", "!".repeat(100), NO_CHROMIUM, "!".repeat(100)].join("\n"));
    if (postgres.stop) return postgres.stop();
    const made = await asAdministrator(cluster, `select datname from pg_database where datname ^@ '${prefix}'`);
    await asAdministrator(
      cluster,
      ...made.map(({ datname }) => `drop database ${datname} with (force)`),
      ...Object.keys(LOGINS).map((login) => `drop role if exists ${prefix}_${login}`),
    );
  }

  try {
    await asAdministrator(
      cluster,
      readText("db/roles.sql"),
      ...Object.entries(LOGINS).map(
        ([login, roles]) => `create role ${prefix}_${login} login password '${password}' in role ${roles}`,
      ),
      `create database ${prefix}_template owner ${prefix}_owner`,
    );
    const pool = createPool(databaseUrl(cluster, `${prefix}_template`, "owner"));
    await migrate(pool).finally(() => pool.end());
  } catch (error) {
    await teardown();
    throw error;
  }
  project.provide("cluster", cluster);
  return teardown;
}
