import { asAdministrator, furnishCluster, LOGINS, nameCluster } from "./cluster.ts";
import { startInstalledPostgres } from "./installed-postgres.ts";
import { startPostgres } from "./postgres.ts";
import { missingTools } from "./tools.ts";

// The cluster is thrown away, so it need not survive a crash, nor slow down the guessing of passwords.
const THROWAWAY = ["full_page_writes=off", "wal_init_zero=off"];

function findPostgres(project) {
  if (process.env.TEST_DATABASE_URL) return { url: process.env.TEST_DATABASE_URL };
  if (project.name === "postgres15") return startInstalledPostgres({ settings: THROWAWAY });
  return startPostgres([...THROWAWAY, "scram_iterations=1"]);
}

export default async function setup(project) {
  const missing = missingTools().join(", ");
  if (missing && process.env.REQUIRE_TOOLS) throw new Error(`REQUIRE_TOOLS is set, but these are missing: ${missing}.`);
  const postgres = await findPostgres(project);
  const cluster = nameCluster(postgres.url);
  const { prefix } = cluster;

  async function teardown() {
    const warning = `TESTS WERE SKIPPED FOR LACK OF: ${missing}. See docs/contributing.md.`;
    if (missing) console.warn(["", "!".repeat(100), warning, "!".repeat(100)].join("\n"));
    if (postgres.stop) return postgres.stop();
    const made = await asAdministrator(cluster, `select datname from pg_database where datname ^@ '${prefix}'`);
    await asAdministrator(
      cluster,
      ...made.map(({ datname }) => `drop database ${datname} with (force)`),
      ...Object.keys(LOGINS).map((login) => `drop role if exists ${prefix}_${login}`),
    );
  }

  try {
    await furnishCluster(cluster);
  } catch (error) {
    await teardown();
    throw error;
  }
  project.provide("cluster", cluster);
  return teardown;
}
