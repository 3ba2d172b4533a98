import { expect, onTestFinished, test } from "vitest";
import { describePlan } from "../../../server/cli/plan/print.ts";
import { writeApp } from "../../support/app.ts";
import { runCommand } from "../../support/command.ts";
import { codeBlocks } from "../../support/manual.ts";
import { accessOf, gapsOf, RULES } from "./app.ts";
import { plannedBlog } from "./blog.ts";

const { db, app, ada, bob, olga, acme, BASE, adding, command } = await plannedBlog();

test("the guide's example prints what the page says, and exits with 2", async () => {
  const [rule, shell, output] = codeBlocks("docs/guides/rules/plan.md").map(({ code }) => code);
  const cwd = writeApp({ ...app.files(), [RULES]: BASE + rule });

  const outcome = await runCommand(shell.trim().split(" ").slice(1), { cwd, env: { DATABASE_URL: db.urls.owner } });

  expect(outcome).toEqual({ status: 2, stdout: output, stderr: "" });
});

test("a loss alone exits with 0, and the JSON names the rule, the person and the keys", async () => {
  const { status, stdout } = await command(
    { [RULES]: BASE.replace("'author_id == auth.id'", "'author_id == auth.id && published'") },
    "--json",
    "--strict",
  );

  const loser = {
    kind: "human",
    principal_id: ada.id,
    email: ada.email,
    name: null,
    organization: "acme",
    rows: 1,
    keys: ["2"],
  };
  const losses = [loser, { ...loser, principal_id: bob.id, email: bob.email, keys: ["3"] }];
  const rule = (text) => ({
    effect: "allow",
    actions: "update",
    rule: text,
    sql: expect.stringContaining("posts.author_id"),
  });
  expect(status).toBe(0);
  expect(JSON.parse(stdout)).toEqual({
    anyone_gains: false,
    is_complete: true,
    rules: [
      {
        change: "changed",
        kind: "rule",
        target: "app.posts",
        name: expect.stringMatching(/^allow_update_/),
        before: rule("author_id == auth.id"),
        after: rule("author_id == auth.id && published"),
      },
    ],
    findings: [],
    locks: ["app.posts"],
    pending_migrations: [],
    access: ["update", "post-update"].map((action) => ({ table: "app.posts", action, field: null, gains: [], losses })),
    samples: [],
    not_judged: [],
  });
});

test("files that are in force, or differ in a comment, plan nothing", async () => {
  for (const result of [await app.plan({}), await adding("-- A remark")]) {
    expect(describePlan(result, false)).toBe("Nobody gains access. Nobody loses access.");
  }
});

test("a rule that a migrate would refuse is an error that names its file", async () => {
  await expect(adding("select postern.allow('app.posts', 'read', 'pubilshed')")).rejects.toThrow(
    /rules\.sql: .*Did you mean published/,
  );
});

test("new tables, global rows, fields, roles and anonymous access are judged for each kind of caller", async () => {
  const robot = await olga
    .in({ id: acme })
    .value("select (postern_public.create_service_account($1, 'Robot')).id", [acme]);
  onTestFinished(() => db.sql("select postern.block_principal($1)", [robot]));

  const result = await adding(`
    select postern.configure('anonymous_http', true), postern.protect('app.posts', 'organization_id', global_rows => true);
    select postern.define_permission('notes.read', 'Read notes', roles => '{support}');
    select postern.define_role('customer', inherits => '{support}');
    select postern.allow_field('app.posts', 'notes', 'read', 'hasPermission("notes.read")');
    select postern.protect('app."Tags"'), postern.default_from('app.pages', 'owner_id', 'auth.id', force => true);
    select postern.allow('app."Tags"', 'read', 'auth.kind != "human" || auth == null');
    select postern.define_action('app.comments', 'pin');
    select postern.allow('app.comments', 'pin', 'can(this, "read") && can(this, "share")');
    select postern.allow('app.comments', 'share', 'hasRole("member")');
    select postern.allow('app.pages', 'create', 'owner_id == auth.id && auth.email.startsWith("sam")')`);

  expect(gapsOf(result)).toEqual({ "Roles and permissions": expect.stringMatching(/^1 member/) });
  const machine = "service_account:Robot@acme";
  expect(accessOf(result)).toEqual({
    'app."Tags" read': ["anonymous:http +1", `${machine} +1`],
    "app.comments pin": ["ada@acme +2", `${machine} +1`],
    "app.comments share": ["ada@acme +2", `${machine} +1`],
    "app.pages create": ["sam@acme +2"],
    "app.posts read": ["ada@acme", "anonymous:http", "bob@acme", "olga@acme", "olga@globex", "sam@acme", machine].map(
      (who) => `${who} +1`,
    ),
    "app.posts.notes read": [
      "ada@acme -2",
      "bob@acme +1",
      "olga@acme +1",
      "olga@globex +1",
      "sam@acme +1",
      `${machine} -1`,
    ],
  });
  expect(result.access[0].gains[0].keys.map((key) => JSON.parse(key))).toEqual([{ name: "news", Lang: "en" }]);
});

test("hand-written policies, their functions and grants count, and lint sees a new policy", async () => {
  const result = await app.plan({
    [RULES]: `${BASE.replace("page.owner_id = ", "page.owner_id <> ")}
      grant select on app.logs to postern_app;
      create policy readers on app.logs for select using (postern.has_role('support') and APP.logs.line <> '');
      create policy mine on app."Tags" for select using (data ->> 'by' = postern.email());
      select postern.protect('app."Tags"');
      create policy anyone on app.pages for delete using (true)`,
  });

  const others = ["olga@acme +2", "olga@globex +2", "sam@acme +2"];
  expect(accessOf(result)).toEqual({
    'app."Tags" read': ["ada@acme +1"],
    "app.logs read": ["sam@acme +1"],
    "app.pages read": ["ada@acme +1", "ada@acme -1", "bob@acme +1", "bob@acme -1", ...others],
    "app.pages delete": ["ada@acme +1", "bob@acme +1", ...others],
  });
  expect(result.findings).toContainEqual(
    expect.objectContaining({ id: "always_true_write", object: "anyone on app.pages" }),
  );
  expect(result.locks).toEqual(['app."Tags"', "app.logs", "app.pages"]);
  expect(result.not_judged).toEqual([]);
});

test("a sample says so, is the same each time, and is not taken when it must be exact", async () => {
  await db.sql("insert into app.pages select n, gen_random_uuid() from generate_series(100, 299) as n");
  onTestFinished(() => db.sql("delete from app.pages where id >= 100"));
  const files = { [RULES]: BASE.replace("page.owner_id = ", "page.id >= 100 or page.owner_id = ") };
  const limits = { reads: Infinity, calls: 500 };

  const [first, second] = [await app.plan(files, { limits }), await app.plan(files, { limits })];
  const exact = await app.plan(files, { limits, isExact: true });

  expect(first).toMatchObject({
    anyone_gains: true,
    is_complete: false,
    samples: [{ table: "app.pages", rows: 32, of_rows: 202 }],
  });
  expect(describePlan(first, false)).toMatch(/app\.pages: 32 of 202 rows.*\n.*picked by a hash/);
  expect(second).toEqual(first);
  expect(exact.samples).toEqual([]);
  expect(accessOf(exact)["app.pages read"]).toContain("sam@acme +200");
});

test("where fewer rows are not enough, it judges fewer callers too", async () => {
  const crowd = await db.column("select postern.create_user(n || '@crowd.test') from generate_series(10, 29) as n");
  onTestFinished(() => db.sql("select postern.block_principal(id) from unnest($1::uuid[]) as id", [crowd]));

  const rule = "select postern.allow('app.pages', 'read', 'owner_id != auth.id')";
  const { samples, access } = await adding(rule, { limits: { reads: 10, calls: Infinity } });

  expect(samples).toMatchObject([{ of_callers: 25, method: expect.stringMatching(/one caller in \d+ was judged/) }]);
  expect(samples[0].callers).toBeLessThan(14);
  expect(access[0].gains.length).toBeGreaterThan(0);
});

test("the text stays short when 10,000 gain", () => {
  const gains = Array.from({ length: 10_000 }, (_, number) => ({
    kind: "human",
    principal_id: number,
    email: `${number}@example.test`,
    organization: "acme",
    rows: number + 1,
    keys: [],
  }));
  const empty = { rules: [], findings: [], locks: [], pending_migrations: [], samples: [], not_judged: [] };
  const result = {
    ...empty,
    anyone_gains: true,
    is_complete: true,
    access: [{ table: "app.posts", action: "read", gains, losses: [] }],
  };

  const lines = describePlan(result, false).split("\n");

  expect(lines).toHaveLength(15);
  expect(lines[2]).toBe("    9999@example.test in acme gains 10,000 rows");
  expect(lines[12]).toContain("10,000 callers gain in all");
  expect(describePlan(result, true).split("\n")).toHaveLength(10_004);
});

test("it waits for no writer, keeps nobody waiting while it judges, and leaves nothing behind", async () => {
  const state = () =>
    db.one(`
      select postern_private.plan_snapshot() as snapshot, postern_private.read_installation() as installation,
        (select json_agg(s order by s::text) from pg_sequences s) as sequences,
        (select count(*) from postern_public.audit_log) as entries,
        (select count(*) from pg_class) + (select count(*) from pg_proc) + (select count(*) from pg_namespace) as objects`);
  const holder = await db.pools.owner.connect();
  onTestFinished(() => holder.release(true));
  const earlier = await state();

  // EXCLUSIVE lets only ACCESS SHARE pass, so the plan would wait here for any other lock on these, or for their rows.
  await holder.query(`
    begin;
    lock app.posts, app.comments, app.pages, app.logs in exclusive mode;
    lock postern_private.organization_locks, postern_private.member_rights, postern_public.roles in exclusive mode;
    set local role postern_app;
    select from app.comments;
    select pg_advisory_lock(7)`);
  const planning = adding(`
    create function app.pause() returns boolean stable language plpgsql as 'begin perform pg_advisory_xact_lock_shared(7); return true; end';
    create function app.touch() returns trigger language plpgsql as 'begin return new; end';
    create function app.greet(jsonb) returns void language sql as 'insert into app.logs values (null)';
    create or replace trigger touch before update on app.posts for each row execute function app.touch();
    create policy everyone on app.pages for select using (id = 1);
    select postern.register_function('app.pause'), postern.on('user.created', 'app.greet'), postern.define_role('editor');
    select postern.audit_table('app.comments');
    select postern.configure('anonymous_sql', true), postern.define_permission('posts.pin', 'Pin posts');
    select postern.allow('app.posts', 'read', 'pause()'), postern.refresh_rules()`);
  const paused =
    "select pid from pg_locks where locktype = 'advisory' and objid = 7 and not granted and database = (select oid from pg_database where datname = current_database())";
  await Promise.race([planning, expect.poll(() => db.column(paused)).toHaveLength(1)]);
  await holder.query("rollback");

  await holder.query(`
    begin;
    set local lock_timeout = '1s';
    update app.posts set version = 2;
    select postern.define_role('reviewer'), postern.create_organization('Initech', 'initech', '${ada.id}');
    create or replace function app.pause() returns boolean return false;
    select postern.refresh_rules();
    rollback`);
  expect(await ada.column("select id from app.comments order by id")).toEqual([10, 20]);
  expect(await db.column(paused)).toHaveLength(1);
  await holder.query("select pg_advisory_unlock(7)");

  const result = await planning;
  expect(result.not_judged).toEqual([]);
  expect(accessOf(result)["app.comments read"]).toEqual(["bob@acme +1", "olga@acme +1", "sam@acme +1"]);
  expect(result.locks).toEqual(expect.arrayContaining(["app.comments", "app.pages", "app.posts"]));
  expect(await state()).toEqual(earlier);
});
