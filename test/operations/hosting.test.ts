import { expect, onTestFinished, test } from "vitest";
import { postern } from "../../server/app/middleware.ts";
import { withPrincipal } from "../../server/app/with-principal.ts";
import { examine } from "../../server/cli/doctor/examine.ts";
import { readConfig } from "../../server/core/config.ts";
import { createOwnPool } from "../../server/database/pool.ts";
import { withTransaction } from "../../server/database/transaction.ts";
import { migrate } from "../../server/migrate/migrate.ts";
import { readFiles } from "../../server/migrate/sql-files.ts";
import { committed, writeApp } from "../support/app.ts";
import { runCommand } from "../support/command.ts";
import { testDatabase } from "../support/database.ts";
import { pgbouncerPath } from "../support/tools.ts";
import { CREATE_POST, SHARED, serve, signIn, testSmtp, work } from "./parts.ts";
import { POOLED, throughPgbouncer } from "./pgbouncer.ts";

/** Connections that are made afterwards get them. */
async function alterDatabase(db, settings) {
  const name = new URL(db.urls.owner).pathname.slice(1);
  const changes = Object.entries(settings).map(([key, value]) => `alter database ${name} set ${key} = ${value}`);
  await db.pools.administrator.query(changes.join(";"));
}

test("no statement names a role by a keyword, which crashes a server with an older supautils", () => {
  const keyword = /\b(to|from|authorization|role|user|by)\s+(current_user|session_user|current_role)\b/i;
  const files = [...readFiles("db"), ...readFiles("server", /\.(ts|sql)$/), ...readFiles("worker", /\.ts$/)];

  expect("grant postern_app to current_user").toMatch(keyword);
  expect(files.filter(({ text }) => keyword.test(text)).map(({ path }) => path)).toEqual([]);
});

/** Postgres checks the replica identity when a statement starts, whether or not it finds a row. */
async function listRefusingTables(db) {
  const tables = await db.sql(`
    select format('%I.%I', t.schemaname, t.tablename) as name, (
      select quote_ident(a.attname) from pg_attribute a
      where a.attrelid = format('%I.%I', t.schemaname, t.tablename)::regclass and a.attnum > 0 and not a.attisdropped
      limit 1
    ) as field
    from pg_publication_tables t
    where t.schemaname ^@ 'postern'`);
  const refusing = [];
  for (const { name, field } of tables) {
    const writes = `update ${name} set ${field} = default where false; delete from ${name} where false`;
    await db.sql(writes).catch(({ code }) => /^(55000|42P10)$/.test(code) && refusing.push(name));
  }
  return refusing;
}

test.each(["before", "after"])("with all tables published %s the install, each takes writes", async (when) => {
  const db = await testDatabase({ empty: when === "before" });
  await db.pools.administrator.query("create publication everything for all tables");
  await migrate(db.pools.owner);
  await db.sql("select postern_private.create_audit_partition('2090-01-01Z')");
  await db.sql("create table postern_private.keyless (id int)");
  const { id, owner, add } = await db.organization();
  const member = await add();

  await owner.sql("select postern_public.remove_member($1, $2)", [id, member.id]);

  expect(await listRefusingTables(db)).toEqual(["postern_private.keyless"]);
});

test("default privileges give nobody anything of Postern's, now or in a later partition", async () => {
  const [db, usual] = [await testDatabase({ empty: true }), await testDatabase()];
  for (const kind of ["schemas", "tables", "sequences", "functions"]) {
    await db.sql(`alter default privileges grant all on ${kind} to pg_monitor, postern_app, public`);
  }
  async function listGrants(database) {
    await database.sql("select postern_private.create_audit_partition('2090-01-01Z')");
    return database.column(`
      with ours as (select oid, nspname, nspacl, nspowner from pg_namespace where nspname ^@ 'postern')
      select concat_ws(' ', name, grantee::regrole, privilege_type)
      from (
        select nspname::text, nspacl, nspowner from ours
        union all
        select oid::regclass::text, relacl, relowner from pg_class where relnamespace in (select oid from ours)
        union all
        select oid::regprocedure::text, proacl, proowner from pg_proc where pronamespace in (select oid from ours)
      ) as objects (name, acl, owner), aclexplode(acl)
      where grantee <> owner
      order by 1`);
  }

  await migrate(db.pools.owner);

  expect(await listGrants(db)).toEqual(await listGrants(usual));
});

const ODD_SETTINGS = {
  datestyle: "'SQL, DMY'",
  intervalstyle: "sql_standard",
  timezone: "'Asia/Kathmandu'",
  bytea_output: "escape",
  extra_float_digits: "-5",
  standard_conforming_strings: "off",
  search_path: "postern_private, postern_public",
  default_transaction_isolation: "serializable",
  client_encoding: "latin1",
  array_nulls: "off",
  transform_null_equals: "on",
  quote_all_identifiers: "on",
  row_security: "off",
};

const SAMPLES = {
  ...committed(String.raw`
    create schema app;
    create table app.samples (
      id int primary key, at timestamptz, day date, span interval, bytes bytea, ratio float8, tags text[], note text
    );
    insert into app.samples
    values (1, '2024-02-01 10:00Z', '2024-02-01', '1 day 2 hours', '\x5c00ff', 0.1::float8 + 0.2, '{a,NULL}', 'Zoë\n');`),
  "db/policies/samples.sql": `
    select postern.protect('app.samples');
    select postern.allow('app.samples', 'read, create', 'auth.id != null');`,
};

const FIELDS = "at day span { days hours } bytes ratio tags note";

test.for(["directly", "through PgBouncer"])(
  "Postern depends on no setting of the database, %s",
  async (way, { skip }) => {
    const isPooled = way !== "directly";
    if (isPooled && !pgbouncerPath) skip();
    const [db, smtp] = [await testDatabase({ empty: true }), await testSmtp()];
    await alterDatabase(db, ODD_SETTINGS);
    const [target, env] = isPooled ? [await throughPgbouncer(db), POOLED] : [db, {}];
    const command = (...args) => runCommand(args, { env: { ...SHARED, ...env, DATABASE_URL: target.urls.owner } });

    await migrate(target.pool ?? db.pools.owner, { appDir: writeApp(SAMPLES) });
    const server = await serve(target, env);
    const worker = await work(target, smtp, env);
    const token = (await signIn(smtp, "zoe@example.test", server)).access_token;
    const person = server.as({ token });

    const [sample] = (await person.graphql(`{ samples { nodes { ${FIELDS} } } }`)).samples.nodes;
    expect({ ...sample, at: new Date(sample.at).toISOString() }).toEqual({
      at: "2024-02-01T10:00:00.000Z",
      day: "2024-02-01",
      span: { days: 1, hours: 2 },
      bytes: "XAD/",
      ratio: 0.30000000000000004,
      tags: ["a", null],
      note: "Zoë\\n",
    });
    const create = `mutation ($sample: SampleInput!) { createSample(input: {sample: $sample}) { sample { ${FIELDS} } } }`;
    expect(await person.graphql(create, { sample: { ...sample, id: 2 } })).toEqual({ createSample: { sample } });
    const { data } = (await person.post("/v1/organizations", { name: "Zoë", slug: "zoe" })).body;
    expect(data).toMatchObject({ name: "Zoë", created_at: expect.stringMatching(/^20\d\d-\d\d-\d\dT/) });

    expect(await command("audit", "seal")).toMatchObject({ status: 0, stderr: "" });
    expect((await command("audit", "verify")).stdout).toMatch(/^2 of 2 chains are intact/);
    const findings = await examine(readConfig({ ...SHARED, ...env, DATABASE_URL: target.urls.owner }));
    expect(findings.filter(({ level }) => level === "error")).toEqual([]);
    expect([...server.logs, ...worker.logs].filter(({ level }) => level >= 40)).toEqual([]);

    // The app's own queries, on sessions that Postern may just have used.
    const mounted = await postern({
      env: { ...SHARED, ...env, DATABASE_URL: target.urls.gateway },
      migrate: false,
      work: false,
    });
    onTestFinished(mounted.close);
    const show = `select current_setting('datestyle') as dates, current_setting('extra_float_digits') as digits,
    current_setting('transaction_isolation') as isolation`;
    for (const _session of [1, 2, 3]) {
      expect((await withPrincipal(mounted.pool, token, (client) => client.query(show))).rows).toEqual([
        { dates: "SQL, DMY", digits: "-5", isolation: "serializable" },
      ]);
    }
  },
);

test.skipIf(!pgbouncerPath)(
  "behind a pooler, statements alone and in transactions succeed and fail as usual",
  async () => {
    const db = await testDatabase();
    await db.sql("create table public.once (id int primary key deferrable initially deferred)");
    await alterDatabase(db, { default_transaction_isolation: "serializable" });
    const pool = createOwnPool((await throughPgbouncer(db)).urls.owner, undefined, { max: 1 });
    onTestFinished(() => pool.end());
    const level = async (client) => (await client.query("show transaction_isolation")).rows[0].transaction_isolation;
    const twice = (client) => client.query("insert into public.once values (2), (2)");

    await pool.query("insert into public.once values ($1)", [1]);
    await expect(twice(pool)).rejects.toMatchObject({ code: "23505" });
    await expect(withTransaction(pool, twice)).rejects.toMatchObject({ code: "23505" });

    expect([await level(pool), await withTransaction(pool, level)]).toEqual(["read committed", "read committed"]);
    expect(await db.column("select id from public.once")).toEqual([1]);
  },
);

test("Postern's functions read their backslashes right in an app's session that does not", async () => {
  const db = await testDatabase();
  await alterDatabase(db, { standard_conforming_strings: "off" });

  const id = await db.value("select postern.create_user(' Zoe@Example.test ')");

  expect(await db.value("show standard_conforming_strings")).toBe("off");
  expect(await db.value("select postern.user_id('zoe@example.test')")).toBe(id);
});

test("lint sees no drift from a session that spells expressions otherwise", async () => {
  const db = await testDatabase({ appDir: "examples/blog" });
  const changes = ["intervalstyle", "standard_conforming_strings", "quote_all_identifiers"].map(
    (name) => `set local ${name} = ${ODD_SETTINGS[name]};`,
  );

  expect(await db.column(`${changes.join("")} select id from postern.lint()`)).toEqual([]);
});

test("a migrate outlasts the database's time limits", async () => {
  const db = await testDatabase();
  await alterDatabase(db, { statement_timeout: "'200ms'", idle_session_timeout: "'200ms'" });
  const slow = "select pg_sleep(0.3);";

  await migrate(db.pools.owner, { appDir: writeApp(committed(slow, `--! no-transaction\n${slow}`)) });

  expect(await db.column("select filename from graphile_migrate.migrations")).toHaveLength(2);
});

test("a read-only database serves reads, answers writes with 503, and takes them again afterwards", async () => {
  const db = await testDatabase({ appDir: "examples/blog" });
  const { owner } = await db.organization();
  await (await serve(db)).close();
  await alterDatabase(db, { default_transaction_read_only: "on" });
  const server = await serve(db);
  const found = () => server.as(owner).post("/v1/organizations", { name: "Acme", slug: "founded" });

  expect((await server.as(owner).get("/v1/me")).status).toBe(200);
  expect(await server.as(owner).graphql("{ posts { totalCount } }")).toEqual({ posts: { totalCount: 0 } });
  expect(await found()).toMatchObject({ status: 503, body: { error: { code: "unavailable" } } });
  expect((await server.form("/auth/magic-link", { email: owner.email })).status).toBe(503);
  await expect(server.as(owner).graphql(CREATE_POST, { title: "Plan" })).rejects.toMatchObject({
    status: 503,
    code: "unavailable",
  });
  await expect(migrate(db.pools.owner)).rejects.toThrow("The database is read-only");
  const findings = await examine(readConfig({ DATABASE_URL: db.urls.gateway }));
  expect(findings).toContainEqual(expect.objectContaining({ check: "writes", level: "error" }));

  await alterDatabase(db, { default_transaction_read_only: "off" });
  await expect.poll(async () => (await found()).status).toBe(201);
});

test("a write in a transaction that made itself read-only is not blamed on the database", async () => {
  const db = await testDatabase({ appDir: "examples/blog" });
  await db.sql(`
    create function app.scribble() returns void language sql as $$
      select set_config('transaction_read_only', 'on', true);
      delete from app.posts;
    $$`);
  const { owner } = await db.organization();

  const writing = (await serve(db)).as(owner).graphql("mutation { scribble(input: {}) { clientMutationId } }");

  await expect(writing).rejects.toMatchObject({ code: "internal_error" });
});
