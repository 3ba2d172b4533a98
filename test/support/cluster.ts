import { randomBytes } from "node:crypto";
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
  const pool = createPool(databaseUrl(cluster, `${prefix}_template`, "owner"));
  await migrate(pool).finally(() => pool.end());
  return cluster;
}
