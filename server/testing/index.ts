import "../core/polyfills.ts";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Pool, PoolClient, QueryResultRow } from "pg";
import { withPrincipal } from "../app/with-principal.ts";
import { readConfig } from "../core/config.ts";
import { call } from "../database/call.ts";
import { openDatabase } from "../database/open.ts";
import { withTransaction } from "../database/transaction.ts";
import { findAppDir, migrate } from "../migrate/migrate.ts";

export interface TestAppOptions {
  /** The app's directory. By default, the current one. */
  appDir?: string;
  /** A database to install into. By default, an embedded one that `close` removes. */
  databaseUrl?: string;
  /** Runs first, to make the tables of an app that migrates with another tool. */
  prepare?: (pool: Pool) => Promise<unknown>;
}

/** Runs SQL in a transaction of its own, and gives the last statement's rows. */
export type Sql = <Row extends QueryResultRow = QueryResultRow>(text: string, values?: unknown[]) => Promise<Row[]>;

export interface Caller {
  sql: Sql;
  /** Whether one statement reaches a row without being refused. It is always rolled back. */
  tries(text: string, values?: unknown[]): Promise<boolean>;
  /** For `update`, `changes` may hold the new values. */
  can(table: string, action: string, key?: unknown, changes?: object): Promise<boolean>;
}

export interface TestUser extends Caller {
  id: string;
  /** The key of their row among the adopted users. Without adoption, their id. */
  key: string;
  email: string;
  /** A bearer token, for requests to a server on the same database. */
  token: string;
  /** The same person, acting in this organization. */
  in(organization: { id: string }): TestUser;
  explain(table: string, action: string, key?: unknown, changes?: object): Promise<QueryResultRow[]>;
  /** Opens an impersonation, and gives the target as this user then acts for them. */
  impersonate(target: TestUser, reason: string): Promise<TestUser>;
}

export interface TestOrganization {
  id: string;
  /** The key of its row among the adopted organizations. Without adoption, its id. */
  key: string;
  slug: string;
  owner: TestUser;
  /** Adds the named user, who then acts in this organization. */
  member(name: string, role?: string): Promise<TestUser>;
}

export interface TestApp {
  /** As the owner, whom no rule binds. */
  sql: Sql;
  pool: Pool;
  anonymous: Caller;
  /** The user of this name or address, who is made on first use. */
  user(name: string): Promise<TestUser>;
  organization(slug: string, options?: { owner?: string }): Promise<TestOrganization>;
  close(): Promise<void>;
}

type Transaction = <T>(work: (client: PoolClient) => Promise<T>) => Promise<T>;

/** By row-level security, or by a rule that Postern checks itself. */
const REFUSALS = ["42501", "PT403"];

function caller(transaction: Transaction): Caller {
  const sql: Sql = async (text, values) =>
    [await transaction((client) => client.query(text, values))].flat().at(-1)?.rows ?? [];
  return {
    sql,
    tries: (text, values) =>
      transaction(async (client) => {
        await client.query("savepoint attempt");
        const reached = await client.query(text, values).then(
          ({ rowCount }) => Boolean(rowCount),
          (error) => (REFUSALS.includes(error.code) ? false : Promise.reject(error)),
        );
        await client.query("rollback to attempt");
        return reached;
      }),
    can: async (...[table, action, key, changes]) =>
      (await sql("select postern.can($1, $2, $3::text, $4)", [table, action, key, changes]))[0]?.can,
  };
}

function testUser(
  pool: Pool,
  person: Pick<TestUser, "id" | "key" | "email" | "token">,
  organizationId?: string,
): TestUser {
  const explanation = "select * from postern.explain($1, $2, $3::text, $4, postern.organization_id_of($5::text), $6)";
  const self = caller((work) => withPrincipal(pool, person.token, work, { organizationId }));
  return {
    ...person,
    ...self,
    async impersonate({ id, key, email }, reason) {
      const opening = "select * from postern_public.open_impersonation(postern.organization_id(), $1, $2)";
      const [opened] = await self.sql(opening, [id, reason]);
      return testUser(pool, { id, key, email, token: opened?.session_token });
    },
    in: (organization) => testUser(pool, person, organization.id),
    explain: async (...[table, action, key, changes]) =>
      (await pool.query(explanation, [table, action, key, person.id, organizationId, changes])).rows,
  };
}

function testApp(pool: Pool, close: () => Promise<void>): TestApp {
  const users = new Map<string, Promise<TestUser>>();

  async function createUser(email: string): Promise<TestUser> {
    // A test may have inserted them into an adopted table.
    const id =
      (await call<string | null>(pool, "postern_private.find_user", { address: email, namespace_id: null })) ??
      (await call<string>(pool, "postern.create_user", { email }));
    const key = await call<string>(pool, "postern_private.key_of", { kind: "users", id });
    return testUser(pool, { id, key, email, token: await call(pool, "postern.issue_token", { principal_id: id }) });
  }

  function user(name: string): Promise<TestUser> {
    const plain = name.trim().toLowerCase();
    const email = plain.includes("@") ? plain : `${plain.replace(/\s+/g, ".")}@example.test`;
    const person = users.get(email) ?? createUser(email);
    users.set(email, person);
    return person;
  }

  async function organization(slug: string, { owner = `${slug}.owner` } = {}): Promise<TestOrganization> {
    const founder = await user(owner);
    const id = await call<string>(pool, "postern.create_organization", { name: slug, slug, owner_id: founder.id });
    async function member(name: string, role = "member"): Promise<TestUser> {
      const person = await user(name);
      await call(pool, "postern.add_member", { organization_id: id, principal_id: person.id, role });
      return person.in({ id });
    }
    const key = await call<string>(pool, "postern_private.key_of", { kind: "organizations", id });
    return { id, key, slug, owner: founder.in({ id }), member };
  }

  const anonymous = caller((work) =>
    withTransaction(pool, async (client) => {
      await client.query("set local role postern_app");
      return work(client);
    }),
  );
  const { sql } = caller((work) => withTransaction(pool, work));
  return { sql, pool, anonymous, user, organization, close };
}

/** Migrates an app into a fresh database, without its seed, for tests that act as named users. */
export async function createTestApp({ appDir = ".", databaseUrl, prepare }: TestAppOptions = {}): Promise<TestApp> {
  const foundDir = findAppDir(appDir);
  const dataDir = mkdtempSync(join(tmpdir(), "postern-test-"));
  const database = await openDatabase(readConfig({ DATABASE_URL: databaseUrl, POSTERN_DATA_DIR: dataDir }));
  async function close(): Promise<void> {
    await database.close();
    rmSync(dataDir, { recursive: true, force: true });
  }

  try {
    await prepare?.(database.pool);
    await migrate(database.pool, { appDir: foundDir, skipsSeed: true });
  } catch (error) {
    await close();
    throw error;
  }
  return testApp(database.pool, close);
}
