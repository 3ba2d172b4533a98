import { expect, test } from "vitest";
import { migrate } from "../../server/migrate/migrate.ts";
import { committed, writeApp } from "../support/app.ts";
import { startChild } from "../support/children.ts";
import { FROM_SOURCE, startCommand } from "../support/command.ts";
import { testDatabase } from "../support/database.ts";
import { httpClient } from "../support/http.ts";
import { freePort } from "../support/ports.ts";
import { CREATE_POST, countWaiting, holdTable, SHARED, serve, testSmtp, underLoad, work } from "./parts.ts";

const appDir = "examples/blog";
const makeOlder = (db) => db.sql("select postern_private.record_installation('engine_checksum', 'older')");
const engineChecksum = (db) => db.value("select postern_private.read_installation() ->> 'engine_checksum'");

test("on SIGTERM the port closes, the request and the mail under way finish, and the exit is clean", async () => {
  const [db, smtp, port] = [await testDatabase({ appDir }), await testSmtp(), await freePort()];
  const env = { ...SHARED, PORT: String(port), DATABASE_URL: db.urls.owner, SMTP_URL: smtp.url };
  const command = await startCommand(["start", appDir], { env });
  const server = httpClient(`http://127.0.0.1:${port}`);
  const { owner } = await db.organization();
  const answered = Promise.withResolvers();
  smtp.hold = () => answered.promise;
  await server.post("/auth/magic-link", { email: "last@example.test" });
  const release = await holdTable(db, "app.posts");
  const writing = server.as(owner).graphql(CREATE_POST, { title: "Last" });
  await expect.poll(async () => [await countWaiting(db), smtp.attempts.length]).toEqual([1, 1]);

  const exited = command.stop("SIGTERM");
  await expect.poll(() => server.get("/readyz").catch((error) => error.cause.code)).toBe("ECONNREFUSED");
  await release();
  await writing;
  answered.resolve();

  expect(await exited).toBe(0);
  expect(await db.value("select count(*)::int from app.posts where title = 'Last'")).toBe(1);
  expect(await db.column("select status from postern.mail_deliveries")).toEqual(["sent"]);
  expect(await db.column("select id from postern_jobs.jobs where task_identifier = 'send_mail'")).toEqual([]);
});

test.each(["an install", "an upgrade"])("%s that is killed halfway frees its locks, and runs again", async (kind) => {
  const isInstall = kind === "an install";
  const db = await testDatabase({ empty: isInstall });
  if (!isInstall) await makeOlder(db);
  await db.sql("create table public.obstacle ()");
  const app = writeApp(
    committed("create table public.first (); ", "select from public.obstacle; create table public.second ();"),
  );
  const tables = () => db.column("select tablename::text from pg_tables where schemaname = 'public' order by 1");
  const release = await holdTable(db, "public.obstacle");
  const env = { DATABASE_URL: db.urls.owner, PGOPTIONS: "-c postern.lock_wait=1min" };
  const child = startChild(FROM_SOURCE[0], [FROM_SOURCE[1], "migrate", app], { env });
  await expect.poll(() => countWaiting(db)).toBe(1);

  await child.stop("SIGKILL");

  await expect.poll(() => countWaiting(db)).toBe(0);
  expect(await tables()).toEqual(["obstacle"]);
  if (!isInstall) expect(await engineChecksum(db)).toBe("older");
  await release();
  await migrate(db.pools.owner, { appDir: app });
  expect(await tables()).toEqual(["first", "obstacle", "second"]);
  const person = await db.user();
  expect(await person.value("select postern.principal_id()")).toBe(person.id);
});

test("a migrate that waits its turn lets the other build an index concurrently", async () => {
  const db = await testDatabase();
  await db.sql("create table public.big (id int)");
  const app = writeApp(committed("--! no-transaction\ncreate index concurrently on public.big (id);"));

  await Promise.all([1, 2, 3].map(() => migrate(db.pools.owner, { appDir: app })));

  expect(await db.column("select indisvalid from pg_index where indrelid = 'public.big'::regclass")).toEqual([true]);
});

test("an upgrade under load fails no request, and loses no write and no mail", async () => {
  const [db, smtp] = [await testDatabase({ appDir }), await testSmtp()];
  await db.sql("select postern.configure('sign_in_rate_limit', 100000)");
  const server = await serve(db);
  await work(db, smtp);
  const { id, owner, add } = await db.organization();
  const member = await add();
  const [acknowledged, outcomes] = [[], new Set()];
  const stop = underLoad(6, async (title) => {
    const json = { roles: [acknowledged.length % 2 ? "admin" : "member"] };
    const answers = await Promise.all([
      server.as(owner).post("/graphql", { query: CREATE_POST, variables: { title } }),
      server.as(member).get("/v1/me"),
      server.as(owner).request("PUT", `/v1/organizations/${id}/members/${member.id}/roles`, { json }),
      server.post("/auth/magic-link", { email: `${title}@example.test` }),
    ]);
    for (const { status, body } of answers) outcomes.add(body.errors?.[0].extensions.code ?? status);
    acknowledged.push(title);
  });
  await expect.poll(() => acknowledged.length).toBeGreaterThan(6);

  await makeOlder(db);
  await migrate(db.pools.owner, { appDir });
  const before = acknowledged.length;
  await expect.poll(() => acknowledged.length).toBeGreaterThan(before + 12);
  await stop();

  expect(await engineChecksum(db)).not.toBe("older");
  expect(outcomes).toEqual(new Set([200, 202]));
  expect(await db.column("select title from app.posts")).toEqual(expect.arrayContaining(acknowledged));
  await expect.poll(() => smtp.mails.length).toBe(acknowledged.length);
});

test("a migrate that waits says for whom, and goes on once that session has ended", async () => {
  const db = await testDatabase();
  const holder = await db.pools.owner.connect();
  await holder.query("select pg_advisory_lock(hashtextextended('postern migrate', 0))");
  const notice = Promise.withResolvers();

  const migrating = migrate(db.pools.owner, { onNotice: notice.resolve });
  const text = await notice.promise;
  holder.release(true);
  await migrating;

  expect(text).toContain(`held by process ${holder.processID}, login ${holder.user}, application postern`);
  expect(text).toContain(`pg_terminate_backend(${holder.processID})`);
});
