import { afterAll, expect, inject, test } from "vitest";
import { asAdministrator, uniqueName } from "../support/cluster.ts";
import { fileDatabase } from "../support/database.ts";
import { refused } from "../support/functions.ts";
import { codeBlocks } from "../support/manual.ts";
import { passwordSteps } from "../support/passwords.ts";
import { fileServer } from "../support/server.ts";
import { BCRYPT, holder } from "./schemas.ts";

// As on Supabase, auth belongs to the role of another service, and the owner may only use it.
const service = uniqueName("auth_service");
afterAll(() => asAdministrator(inject("cluster"), `drop role ${service}`));
const db = await fileDatabase();
const owner = await db.value("select current_user");
const [ADA, BOB] = [crypto.randomUUID(), crypto.randomUUID()];
const asService = (sql) =>
  db.pools.administrator.query(`set session authorization ${service}; ${sql}; reset session authorization`);
await db.pools.administrator.query(`create role ${service}; create schema auth authorization ${service}`);
await asService(`
  create table auth.users (
    id uuid primary key, email varchar(255), encrypted_password varchar(255), email_confirmed_at timestamptz, banned_until timestamptz,
    instance_id uuid, aud text, role text, created_at timestamptz, raw_user_meta_data jsonb
  );
  create function auth.uid() returns uuid language sql stable as $$
    select (nullif(current_setting('request.jwt.claims', true), '')::jsonb ->> 'sub')::uuid
  $$;
  grant usage on schema auth to public;
  grant select, references on auth.users to ${owner};
  insert into auth.users values ('${ADA}', 'ada@example.test', '${BCRYPT}', now(), '2020-01-01')`);
await db.sql(`
  create schema app;
  create table app.todos (id serial primary key, user_id uuid default auth.uid() references auth.users, task text);
  alter table app.todos enable row level security;
  create policy own on app.todos using (user_id = (select auth.uid()));
  grant usage on schema app to postern_app;
  grant select, insert on app.todos to postern_app;
  grant usage on sequence app.todos_id_seq to postern_app;
  insert into app.todos (user_id, task) values ('${ADA}', 'Move')`);
const server = await fileServer(db);
const steps = passwordSteps(db, server);
const { code } = codeBlocks("docs/guides/adoption/adoption.md").find((block) => block.code.includes("'auth.users'"));
const [ADOPT, KEEP_POLICIES] = code.split(/(?=select postern.configure)/);

test("adoption says which grants it lacks, and then keeps the ids", async () => {
  await expect(db.sql(ADOPT)).rejects.toThrow(`grant insert, update, delete, trigger on auth.users to ${owner}`);
  await asService(`grant all on auth.users to ${owner}`);

  expect([await db.sql(ADOPT), await db.sql(ADOPT)]).toEqual([[], []]);

  expect(await db.value("select postern.user_id('ada@example.test')")).toBe(ADA);
  await server.post("/auth/register", { email: "new@example.test", password: "a long password", display_name: "New" });
  expect(await db.one("select id, role, raw_user_meta_data from auth.users where email = 'new@example.test'")).toEqual({
    id: await db.value("select postern.user_id('new@example.test')"),
    role: "authenticated",
    raw_user_meta_data: { full_name: "New" },
  });
});

test("the other service's writes are followed, and a ban ends when it runs out", async () => {
  await asService(
    `insert into auth.users values ('${BOB}', 'bob@example.test', '', now(), clock_timestamp() + interval '1 second')`,
  );
  const isBlocked = async () => {
    await db.pools.worker.query("select postern_private.lift_expired_bans()");
    return db.value("select blocked_at is not null from postern_public.principals where id = $1", [BOB]);
  };

  await expect.poll(isBlocked).toBe(false);

  expect(await db.column("select action from postern_public.audit_log where entity_id = $1", [BOB])).toEqual([
    "principal.unblocked",
  ]);
  await refused(db.sql("update auth.users set id = gen_random_uuid() where id = $1", [BOB]), "conflict");
});

test("auth.uid() policies work only once the setting is on, and lint says who could forge them", async () => {
  const ada = steps.holder(await steps.login("ada@example.test"));
  const bob = await holder(db, BOB);
  const tasks = async () => (await ada.graphql("{ todos { nodes { task } } }")).todos.nodes;
  const finding = () => db.one("select level, message from postern.lint() where id = 'forgeable_identity'");
  expect([await tasks(), (await finding()).level]).toEqual([[], "error"]);

  await db.sql(KEEP_POLICIES);

  expect(await tasks()).toEqual([{ task: "Move" }]);
  await bob.sql("insert into app.todos (task) values ('Stay')");
  expect(await bob.sql("select user_id, task from app.todos")).toEqual([{ user_id: BOB, task: "Stay" }]);
  expect(await db.anonymous.sql("table app.todos")).toEqual([]);
  expect(await finding()).toEqual({ level: "warning", message: expect.stringContaining("any SQL login can forge") });
});

test("a caller whose admission is reused has claims exactly while the setting is on", async () => {
  const bob = await holder(db, BOB);
  const twice = async () => [await bob.value("select auth.uid()"), await bob.value("select auth.uid()")];

  await db.sql("select postern.configure('supabase_claims', true)");
  expect(await twice()).toEqual([BOB, BOB]);

  await db.sql("select postern.configure('supabase_claims', false)");
  expect(await twice()).toEqual([null, null]);
});
