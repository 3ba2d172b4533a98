import { cpSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { calculateHash } from "graphile-migrate/dist/hash.js";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { readConfig } from "../../server/core/config.ts";
import { openDatabase } from "../../server/database/open.ts";
import { createPool } from "../../server/database/pool.ts";
import { migrate } from "../../server/migrate/migrate.ts";
import { committed, temporaryFolder, writeApp } from "../support/app.ts";
import { outputOf } from "../support/children.ts";
import { startCommand } from "../support/command.ts";
import { testDatabase } from "../support/database.ts";
import { startInstalledPostgres } from "../support/installed-postgres.ts";
import { postgresBin } from "../support/tools.ts";

const FIRST = "db/migrations/committed/000001.sql";
const onWindows = (text) => `\ufeff${text.replaceAll("\n", "\r\n")}`;
const checkOut = (files) => Object.fromEntries(Object.entries(files).map(([path, text]) => [path, onWindows(text)]));

const LEGACY = String.raw`
  create role "legacy owner";
  create role legacy_reader;
  create type mood as enum ('calm', 'a;b');
  create table "Odd; ""notes""" (
    id int generated always as identity primary key,
    body text, bytes bytea, tags text[], facts jsonb, mood mood, at timestamptz, bits bit(3),
    size int generated always as (length(body)) stored
  );
  insert into "Odd; ""notes""" (body, bytes, tags, facts, mood, at, bits) values
    (E'tab\there\r\nZoë \\N :DATABASE_NAME \\101', '\x005c', '{"a b",NULL}', '{"id": 750727362669608961}', 'a;b', '2024-02-01Z', '101'),
    ('\.', null, '{}', 'null', null, 'infinity', null),
    ('', '', null, null, null, null, null);
  create table many as select n from generate_series(1, 2500) as n;
  create table nothing ();
  insert into nothing default values;
  create function tricky() returns text language sql as $f$ select '
\restrict inside
ALTER TABLE x OWNER TO y;
COPY x FROM stdin;
' /* ; /* ' */ */ $f$;
  create function sign_of(n int) returns int language sql begin atomic select 1; select case when n < 0 then -1 else 1 end; end;
  create rule twice as on delete to many do also (select 1; select 2);
  comment on table many is 'It''s; here';
  alter table many owner to "legacy owner";
  grant select on many to legacy_reader, public;
  alter default privileges for role "legacy owner" in schema public grant select on tables to legacy_reader`;

const CONTENT = `
  select (select string_agg(n::text, '|' order by id) from public."Odd; ""notes""" n) as notes,
    (select sum(n)::int from public.many) as total,
    (select count(*)::int from public.nothing) as blanks,
    public.tricky(), public.sign_of(-4), obj_description('public.many'::regclass),
    has_table_privilege('public', 'public.many', 'select') as is_granted,
    nextval(pg_get_serial_sequence('public."Odd; ""notes"""', 'id')) as next_id`;

async function readContent(pool) {
  return (await pool.query(`set timezone = 'UTC'; ${CONTENT}`))[1].rows[0];
}

async function embeddedPool() {
  const database = await openDatabase(readConfig({ POSTERN_DATA_DIR: temporaryFolder() }));
  onTestFinished(database.close);
  return database.pool;
}

const postgresPool = async () => (await testDatabase()).pools.owner;

describe.skipIf(!postgresBin)("what pg_dump writes", () => {
  const dumps = {};
  let content = null;

  beforeAll(async () => {
    const source = await startInstalledPostgres();
    const pool = createPool(source.url);
    const dump = (...flags) => outputOf(join(postgresBin, "pg_dump"), [...flags, source.url]);
    try {
      await pool.query(LEGACY);
      // As from a pg_dump that is newer than the server.
      dumps.plain = (await dump("--schema=public")).replace("SET lock_timeout", "SET later_timeout = 0;\n$&");
      dumps.quoted = await dump("--quote-all-identifiers", "--use-set-session-authorization", "--clean", "--if-exists");
      dumps.create = await dump("--create");
      content = await readContent(pool);
    } finally {
      await pool.end();
      await source.stop();
    }
  });

  const NEXT = "create table later as select current_setting('check_function_bodies') as checks;";

  test.each([
    ["on Postgres", postgresPool, () => committed(dumps.plain, NEXT)],
    ["on the embedded database, from a checkout with CRLF", embeddedPool, () => checkOut(committed(dumps.plain, NEXT))],
    ["without a header", postgresPool, () => checkOut({ [FIRST]: dumps.quoted, "db/migrations/current.sql": NEXT })],
  ])("migrates %s, with its data and without its settings", async (_, connect, files) => {
    const [pool, notices] = [await connect(), []];
    const appDir = writeApp(files());

    await migrate(pool, { appDir, onNotice: (text) => notices.push(text) });
    await migrate(pool, { appDir });

    expect(await readContent(pool)).toEqual(content);
    expect((await pool.query("table public.later")).rows).toEqual([{ checks: "on" }]);
    const [, line] = /000001\.sql:(\d+): left out, as role "legacy_reader" does not exist/.exec(notices.join());
    expect(readFileSync(join(appDir, FIRST), "utf8").split("\n")[line - 1]).toMatch(/^GRANT SELECT/);
  });

  test.each([
    ["of another database", () => dumps.create, /000001\.sql:\d+: .*without --create/],
    ["that is cut off", () => dumps.plain.slice(0, dumps.plain.indexOf("\n2499\n")), "Is the file cut off?"],
    ["with Postern in it", () => `${dumps.plain}CREATE SCHEMA postern;`, "--exclude-schema='postern*'"],
    [
      "with a policy for a missing role",
      () => `${dumps.plain}CREATE POLICY p ON public.many TO gone;`,
      "Create the role",
    ],
  ])("a dump %s is refused with the remedy", async (_, script, message) => {
    await expect(migrate(await postgresPool(), { appDir: writeApp({ [FIRST]: script() }) })).rejects.toThrow(message);
  });
});

const TWO_LINES = "create table public.made as\nselect 'a\nb' as value;";
const WITH_CRLF = TWO_LINES.replaceAll("\n", "\r\n");
const COMMITTED_ON_WINDOWS = `--! Previous: -\n--! Hash: ${calculateHash(WITH_CRLF, null)}\n\n`;

test.each([
  ["LF and checked out with CRLF", onWindows(committed(TWO_LINES)[FIRST]), "a\nb"],
  ["LF and saved as UTF-16", Buffer.from(onWindows(committed(TWO_LINES)[FIRST]), "utf16le"), "a\nb"],
  ["CRLF and left so", COMMITTED_ON_WINDOWS + WITH_CRLF, "a\r\nb"],
  ["CRLF and checked out with LF", COMMITTED_ON_WINDOWS + TWO_LINES, "a\r\nb"],
])("a migration that was committed with %s runs as it was committed", async (_, file, value) => {
  const db = await testDatabase();

  await migrate(db.pools.owner, { appDir: writeApp({ [FIRST]: file }) });

  expect(await db.value("table public.made")).toBe(value);
});

test.each([
  ["was edited", committed(TWO_LINES)[FIRST].replace("'a", "'z"), "changed after it was committed"],
  ["has no header", TWO_LINES, "lacks the Previous and Hash lines"],
  ["follows another", committed("select 1;", TWO_LINES)["db/migrations/committed/000002.sql"], "follows the migration"],
])("a committed migration that %s is refused", async (_, file, message) => {
  await expect(migrate(await postgresPool(), { appDir: writeApp({ [FIRST]: file }) })).rejects.toThrow(message);
});

test("Postern and an app that are checked out with CRLF take over a database, and send mail", async () => {
  const [db, checkout] = [await testDatabase({ appDir: "examples/blog" }), temporaryFolder()];
  for (const part of ["package.json", "db", "server", "worker", "examples/blog/db"]) {
    cpSync(part, join(checkout, part), { recursive: true });
  }
  for (const name of readdirSync(checkout, { recursive: true }).filter((path) => /\.(sql|txt|html)$/.test(path))) {
    writeFileSync(join(checkout, name), onWindows(readFileSync(join(checkout, name), "utf8")));
  }
  symlinkSync(resolve("node_modules"), join(checkout, "node_modules"));
  const installation = () => db.value("select postern_private.read_installation()");
  const before = await installation();

  const server = await startCommand(["start", "examples/blog"], {
    command: [process.execPath, "server/cli/main.ts"],
    cwd: checkout,
    env: { DATABASE_URL: db.urls.owner },
  });

  expect((await (await server.signIn("owner@acme.test")).get("/v1/me")).status).toBe(200);
  expect(await installation()).toEqual(before);
});
