import { randomBytes } from "node:crypto";
import { basename } from "node:path";
import pg from "pg";
import { createPool } from "../../server/database/pool.ts";
import { migrate } from "../../server/migrate/migrate.ts";
import { readText } from "../../server/migrate/sql-files.ts";

// The owner has no SUPERUSER, BYPASSRLS or CREATEROLE, and each other login holds one role only.
export const LOGINS = {
  owner: "postern_app, postern_gateway, postern_worker",
  app: "postern_app",
  gateway: "postern_gateway",
  worker: "postern_worker",
};

export const uniqueName = (prefix) => `${prefix}_${randomBytes(6).toString("hex")}`;

export async function asAdministrator(cluster, ...statements) {
  const client = new pg.Client(cluster.url);
  await client.connect();
  try {
    let result = null;
    for (const statement of statements) result = await client.query(statement);
    return result?.rows;
  } finally {
    await client.end();
  }
}

/** The URL of `database` for one of LOGINS, or for the cluster's administrator. */
export function databaseUrl(cluster, database, login) {
  const url = new URL(cluster.url);
  url.pathname = database;
  if (login) {
    url.username = `${cluster.prefix}_${login}`;
    url.password = cluster.password;
  }
  return url.href;
}

/** Copying the files takes half as long as the default, which writes each block to the log. */
export const cloneDatabase = (cluster, template, name) =>
  asAdministrator(
    cluster,
    `create database ${name} template ${template} owner ${cluster.prefix}_owner strategy file_copy`,
  );

async function migrateDatabase(cluster, name, appDir = undefined) {
  const pool = createPool(databaseUrl(cluster, name, "owner"));
  await migrate(pool, { appDir }).finally(() => pool.end());
}

/** The name of a template that has one of the examples migrated into it. The first to ask makes it. */
export async function exampleTemplate(cluster, appDir) {
  const name = `${cluster.prefix}_${basename(appDir)}`;
  const exists = async () =>
    (await asAdministrator(cluster, `select from pg_database where datname = '${name}'`)).length > 0;
  if (await exists()) return name;

  // Made aside, so that no other worker clones half of it.
  const draft = uniqueName(cluster.prefix);
  await cloneDatabase(cluster, `${cluster.prefix}_template`, draft);
  await migrateDatabase(cluster, draft, appDir);
  await asAdministrator(cluster, `alter database ${draft} rename to ${name}`).catch(async (error) => {
    if (!(await exists())) throw error;
  });
  return name;
}

/** Names what the tests will make on the cluster at `url`. */
export const nameCluster = (url) => ({ url, prefix: uniqueName("postern_test"), password: uniqueName("secret") });

/** Makes the logins, and the migrated template that each test database is cloned from. */
export async function furnishCluster(cluster) {
  const { prefix, password } = cluster;
  await asAdministrator(
    cluster,
    readText("db/roles.sql"),
    ...Object.entries(LOGINS).map(
      ([login, roles]) => `create role ${prefix}_${login} login password '${password}' in role ${roles}`,
    ),
    `create database ${prefix}_template owner ${prefix}_owner`,
  );
  await migrateDatabase(cluster, `${prefix}_template`);
  return cluster;
}
