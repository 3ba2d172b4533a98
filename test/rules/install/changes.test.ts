import { describe, expect, onTestFinished, test } from "vitest";
import { migrate } from "../../../server/migrate/migrate.ts";
import { writeApp } from "../../support/app.ts";
import { fileDatabase } from "../../support/database.ts";

const db = await fileDatabase();
const user = await db.user();
const POLICIES = "db/policies/rules.sql";
const read = (table) => user.column(`select id from ${table} order by id`);

/** A fresh schema `app`. The function that it gives writes some of the app's files, migrates, and gives the notices. */
async function createApp() {
  await db.sql(`
    create schema app;
    create table app.posts (id integer primary key, score integer, secret text, team_id uuid);
    create table app.notes (id integer primary key, post_id integer references app.posts);
    create function app.ping(n integer) returns integer language sql as 'select n';
    create function app.greet(jsonb) returns void language sql as '';
    insert into app.posts values (1, 1, 'a'), (2, 2, 'b');
    insert into app.notes values (1, 1), (2, 2)`);
  onTestFinished(async () => {
    await db.sql("drop schema app cascade; delete from postern_private.hooks; select postern.refresh_rules()");
  });
  const appDir = writeApp({});
  return async (files) => {
    const notices = [];
    await migrate(db.pools.owner, { appDir: files && writeApp(files, appDir), onNotice: (text) => notices.push(text) });
    return notices;
  };
}

/** The entries that `work` adds, as [action, subject, before, after]. */
async function entriesOf(work) {
  const known = await db.column("select id from postern_public.audit_log");
  await (typeof work === "string" ? db.sql(work) : work());
  return db.column(
    "select jsonb_build_array(action, entity_id, before, after) from postern_public.audit_log where id <> all ($1) order by action, entity_id, after",
    [known],
  );
}

describe("the audit log", () => {
  test("tells apart two texts that differ only in an address, and keeps neither address", async () => {
    await createApp();
    const allow = (name) =>
      `select postern.allow('app.posts', 'read', 'auth.email == "${name}@example.test"', name => 'one')`;
    await db.sql(`select postern.protect('app.posts'); ${allow("ada")}`);

    const [[, , before, after]] = await entriesOf(allow("eve"));

    expect([before.rule, after.rule]).toEqual(Array(2).fill('auth.email == "[address]"'));
    expect(before.digest).not.toBe(after.digest);
  });

  test("has each change that the files make, with the text before and after, and nothing else", async () => {
    const apply = await createApp();
    const files = (n, tenant, hooks) => ({
      [POLICIES]: `
        select postern.protect('app.posts', ${tenant});
        select postern.allow('app.posts', 'read', '${n === 1 ? "score == 1" : "true"}');
        select postern.deny('app.posts', 'delete', 'score == 9');
        select postern.allow_field('app.posts', 'secret', 'read', 'id == ${n}', name => 'field');
        select postern.default_from('app.posts', 'score', '${n}');
        select postern.add_policy('app.posts', 'update', '{"Authz${n === 1 ? "Deny" : "Allow"}All": {}}', name => 'node');
        select postern.allow_function('app.ping', 'n == ${n}', name => 'pings');
        create policy own on app.notes for select to postern_app using (id = ${n});
        select postern.on('user.${hooks}', 'app.greet');`,
    });
    const first = files(1, "null", "created");
    expect(await entriesOf(() => apply(first))).toHaveLength(9);
    expect(await entriesOf(() => apply({ [POLICIES]: `${first[POLICIES]} -- The same.` }))).toEqual([]);

    const entries = await entriesOf(() => apply(files(2, "'team_id'", "removed")));

    const generated = expect.stringMatching(/^allow_read_/);
    expect(entries).toHaveLength(9);
    expect(entries).toEqual(
      expect.arrayContaining([
        ["table.protected", "app.posts", { tenant_column: null }, { tenant_column: "team_id" }],
        ["rule.defined", "app.posts", { name: generated, rule: "score == 1" }, { name: generated, rule: "true" }],
        ["rule.defined", "app.posts", { rule: "id == 1" }, { name: "field", rule: "id == 2" }],
        ["rule.defined", "app.posts", { rule: "1" }, { name: "default_score", rule: "2" }],
        [
          "rule.defined",
          "app.posts",
          { rule: '{"AuthzDenyAll": {}}' },
          { name: "node", rule: '{"AuthzAllowAll": {}}' },
        ],
        ["rule.defined", "app.ping(integer)", { rule: "n == 1" }, { name: "pings", rule: "n == 2" }],
        ["policy.defined", "app.notes", { using: "(id = 1)" }, { name: "own", using: "(id = 2)" }],
        ["hook.removed", "app.greet(jsonb)", { event: "user.created" }, null],
        ["hook.added", "app.greet(jsonb)", null, { event: "user.removed" }],
      ]),
    );
    expect((await entriesOf(() => apply({ [POLICIES]: "" }))).map(([action]) => action)).toEqual([
      "hook.removed",
      "policy.dropped",
      ...Array(6).fill("rule.dropped"),
    ]);
  });

  test("has each change by hand, and no call that changes nothing", async () => {
    await createApp();
    const calls = `
      select postern.protect('app.posts'), postern.deny('app.posts', 'read', 'score == 1', name => 'low'),
        postern.allow_function('app.ping', 'n == 1', name => 'pings'), postern.on('user.created', 'app.greet')`;
    const denial = { effect: "deny", actions: "read", rule: "score == 1" };

    expect(await entriesOf(calls)).toEqual([
      ["hook.added", "app.greet(jsonb)", null, { event: "user.created" }],
      ["rule.defined", "app.ping(integer)", null, { name: "pings", effect: "allow", actions: "call", rule: "n == 1" }],
      ["rule.defined", "app.posts", null, { name: "low", ...denial }],
      ["table.protected", "app.posts", null, { tenant_column: null, global_rows: false }],
    ]);
    expect(await entriesOf(`${calls}, postern.refresh_rules()`)).toEqual([]);
    expect(await entriesOf("select postern.allow('app.posts', 'read', 'true', name => 'low')")).toEqual([
      [
        "rule.defined",
        "app.posts",
        { effect: "deny", rule: "score == 1" },
        { name: "low", effect: "allow", rule: "true" },
      ],
    ]);
    expect(
      await entriesOf("select postern.drop_rules('app.posts'), postern.drop_function_rule('app.ping', 'pings')"),
    ).toEqual([
      ["rule.dropped", "app.ping(integer)", { effect: "allow", actions: "call", rule: "n == 1" }, { name: "pings" }],
      ["rule.dropped", "app.posts", { effect: "allow", actions: "read", rule: "true" }, { name: "low" }],
    ]);
    expect(await entriesOf("select postern.drop_rules('app.posts')")).toEqual([]);
    await db.sql("select postern.protect('app.notes')");
    expect(await entriesOf("select postern.cross_tenants('app.notes', 'post')")).toEqual([
      ["crossing.defined", "app.notes", null, { name: "notes_post_id_fkey", crosses_tenants: true }],
    ]);
    expect(await entriesOf("drop table app.posts cascade; select postern.refresh_rules()")).toEqual([
      ["table.dropped", "posts", { tenant_column: null, global_rows: false }, null],
    ]);
  });
});

describe("a file's own policy", () => {
  const policy = (using) =>
    `select postern.protect('app.notes');\ncreate policy own on app.notes to postern_app\nusing (${using});`;

  test("follows its file, also after a change by hand or to the function that it calls", async () => {
    const apply = await createApp();
    const remade = (id) => ({
      "db/functions/wanted.sql": `drop function if exists app.wanted; create function app.wanted() returns integer return ${id}`,
      [POLICIES]: policy("id = app.wanted()"),
    });

    await apply({ [POLICIES]: policy("id = 1") });
    await db.sql("alter policy own on app.notes using (true)");
    expect(await entriesOf(() => apply({}))).toEqual([
      ["policy.defined", "app.notes", { using: "true" }, { name: "own", using: "(id = 1)" }],
    ]);
    expect(await read("app.notes")).toEqual([1]);

    await apply(remade(1));
    await apply(remade(2));
    expect(await read("app.notes")).toEqual([2]);
    await expect(apply({ [POLICIES]: policy("id = = 1") })).rejects.toThrow("rules.sql:3: ");
  });

  test("follows the search_path", async () => {
    const apply = await createApp();
    await db.sql("create table public.notes (id integer)");
    const under = (schema) => ({
      [POLICIES]: `set local search_path = ${schema};\ncreate policy own on notes using (true)`,
    });

    await apply(under("public"));
    await apply(under("app"));

    expect(await db.column("select schemaname::text from pg_policies where policyname = 'own'")).toEqual(["app"]);
  });
});

describe("an upgrade", () => {
  /** Has the rules compiled as by a version whose compiler let everything pass. */
  async function compileWithLeak(sql) {
    await db.sql(`
      create or replace function postern_private.compile_condition(tree jsonb, scope jsonb) returns postern_private.term
      language sql as $$ select postern_private.settle(postern_private.as_condition(
        postern_private.compile_tree(postern_private.parse_rule('true'), scope)
      )) $$;
      ${sql};
      select postern_private.record_installation('engine_checksum', 'older')`);
  }
  const BY_HAND = `
    select postern.protect('app.posts'), postern.allow('app.posts', 'read', 'score == 1', name => 'first'),
      postern.protect('app.notes'), postern.allow('app.notes', 'read', 'id == 2'),
      postern.allow_function('app.ping', 'n == 1')`;
  const findings = () => db.column("select object from postern.lint() where id = 'rule_not_upgraded'");

  test.each([
    ["without the app", undefined],
    ["with files that do not mention them", { [POLICIES]: "" }],
  ])("compiles every table's and function's rules again, %s", async (_, files) => {
    const apply = await createApp();
    await compileWithLeak(BY_HAND);
    expect([await read("app.posts"), await user.value("select app.ping(2)")]).toEqual([[1, 2], 2]);

    expect(await entriesOf(() => apply(files))).toEqual([]);

    expect([await read("app.posts"), await read("app.notes"), await user.value("select app.ping(1)")]).toEqual([
      [1],
      [2],
      1,
    ]);
    await expect(user.value("select app.ping(2)")).rejects.toMatchObject({ code: "forbidden" });
  });

  test("does so before a migration forces a commit", async () => {
    const apply = await createApp();
    await compileWithLeak(BY_HAND);

    await expect(apply({ "db/migrations/current.sql": "--! no-transaction\nselect 1 / 0" })).rejects.toThrow("by zero");

    expect(await read("app.posts")).toEqual([1]);
  });

  test("installs them again when only the code that installs has changed", async () => {
    const apply = await createApp();
    await db.sql(`
      create or replace function postern_private.install_where_readable(protected postern_private.protected_tables) returns void
      language sql as $$ select postern_private.create_policy(protected.table_id, 'allow_leak', 'permissive', 'all', 'true') $$;
      select postern_private.begin_upgrade(), postern_private.record_installation('engine_checksum', 'older');
      ${BY_HAND}`);
    expect(await read("app.posts")).toEqual([1, 2]);

    await apply();

    expect(await read("app.posts")).toEqual([1]);
  });

  test("leaves a table whose rules no longer fit as it is, says so, and mends the others", async () => {
    const apply = await createApp();
    await db.sql(`${BY_HAND}, postern.deny_field('app.posts', 'secret', 'read', 'true', name => 'hidden')`);
    await compileWithLeak(`
      select postern.allow('app.notes', 'read', 'id == 2');
      alter table app.posts rename secret to remark;
      drop function app.ping;
      create function app.ping(m integer) returns integer language sql as 'select m'`);

    const notices = await apply({ [POLICIES]: "" });

    expect(notices).toEqual([
      expect.stringMatching(/^app.posts keeps what an earlier version.*hidden of app.posts no longer fits/),
      expect.stringMatching(/^app.ping\(integer\) keeps what/),
    ]);
    expect([await read("app.posts"), await read("app.notes")]).toEqual([[1], [2]]);
    await expect(user.sql("select remark from app.posts")).rejects.toThrow();
    await expect(user.value("select app.ping(2)")).rejects.toMatchObject({ code: "forbidden" });
    expect(await findings()).toEqual(["app.ping(integer)", "app.posts"]);

    await db.sql("select postern.allow('app.notes', 'read', 'id == 1')");
    await db.sql(
      "alter table app.posts rename remark to secret; drop function app.ping; select postern.refresh_rules()",
    );
    expect(await findings()).toEqual([]);
  });
});
