import { expect, onTestFinished, test } from "vitest";
import { plan } from "../../../server/cli/plan/plan.ts";
import { committed, writeApp } from "../../support/app.ts";
import { testDatabase } from "../../support/database.ts";
import { accessOf, gapsOf, RULES } from "./app.ts";
import { plannedBlog } from "./blog.ts";

const { db, app, SCHEMA, BASE, adding, replacing, command } = await plannedBlog();

test("pending migrations keep it from judging their tables and those that lean on them, but not the rest", async () => {
  const result = await app.plan({
    ...committed(
      SCHEMA,
      "alter table app.posts add featured boolean; create table app.likes (page_id integer references app.pages)",
    ),
    [RULES]: `${BASE}
      select postern.allow('app.posts', 'read', 'featured');
      select postern.protect('app.likes');
      select postern.allow('app.pages', 'read', 'auth.email.startsWith("sam")')`,
  });

  expect(result.pending_migrations).toEqual(["db/migrations/committed/000002.sql"]);
  expect(gapsOf(result)).toEqual({
    "app.posts": expect.stringMatching(/pending db\/migrations\/committed\/000002\.sql: .*featured/),
    "app.likes": expect.stringContaining("does not exist"),
    "app.comments": "Its rules read app.posts, which cannot be judged.",
  });
  expect(accessOf(result)).toEqual({ "app.pages read": ["sam@acme +2"] });
});

test("what could grant and cannot be judged is named, and fails --strict", async () => {
  const { status, stdout } = await command(
    {
      "db/migrations/current.sql": `update app."Tags" set name = 'all'`,
      [RULES]: `${BASE.replace("version < old.version", "version < 0")}
        alter table app.logs disable row level security;
        create view app.every_post as select * from app.posts;
        grant select on app.every_post to postern_app;
        create function app.purge() returns void language sql as 'delete from app.logs';
        select postern.allow_function('app.purge', 'true');
        select app.purge();
        select postern.allow('app.comments', 'read', 'sharedWithMe()');
        create policy by_post on app.pages for select using (exists (select from app.posts))`,
    },
    "--strict",
  );

  expect(status).toBe(1);
  for (const gap of [
    /app\."Tags"\n +The pending db\/migrations\/current\.sql changes it/,
    /app\.logs\n +The statement at db\/policies\/rules\.sql:\d+ changes it/,
    /cannot run it without locking or writing: select app\.purge/,
    /app\.every_post\n +Callers can use this view/,
    /app\.purge\(\)\n +Who may call it/,
    /app\.comments\n.*guests with a share link/,
    /by_post on app\.pages\n.*depends on the database role/,
    /app\.posts\n +The change may allow post-update/,
    /error view_bypasses_rls: app\.every_post/,
    /This plan is incomplete\. No gain was found, but there may be some\.\n$/,
  ]) {
    expect(stdout).toMatch(gap);
  }
  expect(await db.column("select line from app.logs")).toEqual(["Started"]);
});

test("a first post-update allow, which frees the result from the update rules, makes the plan incomplete", async () => {
  const result = await adding("select postern.allow('app.posts', 'post-update', 'true')");

  expect(gapsOf(result)).toEqual({ "app.posts": expect.stringContaining("judge the result of an update") });
});

test("guests are named for the table of their link, and not for those that lean on it", async () => {
  const shared = `${BASE} select postern.allow('app.posts', 'read', 'sharedWithMe()');`;
  await app.migrate({ [RULES]: shared });
  onTestFinished(() => app.migrate({ [RULES]: BASE }));

  const result = await app.plan({ [RULES]: `${shared} select postern.allow('app.posts', 'read', 'id == 3');` });

  expect(result.not_judged.filter(({ reason }) => reason.includes("guests")).map(({ subject }) => subject)).toEqual([
    "app.posts",
  ]);
});

test("a rule that comes back to its own table, and is unchanged, locks nothing", async () => {
  const siblings = `${BASE} select postern.allow('app.comments', 'read', 'post.comments.some(id == 10)');`;
  await app.migrate({ [RULES]: siblings });
  onTestFinished(() => app.migrate({ [RULES]: BASE }));

  expect((await app.plan({ [RULES]: `${siblings} -- A remark` })).locks).toEqual([]);
});

test("a policy that the owner cannot evaluate hides no gain, and one that asks postern.can is named", async () => {
  const result = await adding(`
    create policy guarded on app.posts as restrictive using (exists (select from app.pages));
    create policy by_post on app.pages for select using (postern.can('app.posts', 'read', id));
    select postern.allow('app.posts', 'read', 'hasRole("support")')`);

  expect(accessOf(result)["app.posts read"]).toEqual(["sam@acme +2"]);
  expect(gapsOf(result)).toMatchObject({
    "guarded on app.posts": expect.stringContaining("left out"),
    "app.pages": expect.stringContaining("today's rules"),
  });
});

test("rules from a DO block are judged, unless it runs text, and then they do not pass for removed", async () => {
  const statement = "select postern.allow('app.posts', 'update', 'author_id == auth.id');";
  const looped = await replacing(
    statement,
    () => `do $$ begin perform postern.allow('app.posts', 'update', 'true'); end $$;`,
  );
  const dynamic = await replacing(
    statement,
    () => `do $$ begin execute format($x$select postern.allow(%L, 'update', 'true')$x$, 'app.posts'); end $$;`,
  );

  expect(accessOf(looped)["app.posts update"]).toEqual(["bob@acme +1", "olga@acme +1", "sam@acme +1"]);
  expect(dynamic).toMatchObject({ access: [], rules: [], is_complete: false });
  expect(gapsOf(dynamic)["app.posts"]).toMatch(/Its rules may come from db\/policies\/rules\.sql:4/);
});

test("a new adoption is not run, and keeps every protected table from being judged", async () => {
  const result = await adding(`
    select postern.adopt_users('app.logs', 'line');
    select postern.allow('app.posts', 'read', 'true')`);

  expect(result.access).toEqual([]);
  expect(gapsOf(result)["app.posts"]).toMatch(/^The adoption at db\/policies\/rules\.sql/);
});

test("without Postern, it names every table as not judged and installs nothing", async () => {
  const empty = await testDatabase({ empty: true });
  await empty.sql("create table public.things ()");

  const result = await plan(empty.pools.owner, { appDir: writeApp(app.files()) });

  expect(result).toMatchObject({ is_complete: false, pending_migrations: ["db/migrations/committed/000001.sql"] });
  expect(gapsOf(result)["public.things"]).toMatch(/Postern is not installed/);
  expect(await empty.column("select nspname from pg_namespace where nspname ~ 'postern|graphile'")).toEqual([]);
});
