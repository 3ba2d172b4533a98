import { randomBytes } from "node:crypto";
import pg from "pg";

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
