import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { migrate } from "../../../server/migrate/migrate.ts";
import { testDatabase } from "../../support/database.ts";

const SCHEMA = `
  create schema app;
  create table app.posts (id integer primary key, score integer, secret text, spare text);
  create table app.notes (id integer primary key, post_id integer references app.posts);
  insert into app.posts values (1, 1), (2, 2);
  insert into app.notes values (1, 1), (2, 2)`;
const POLICIES = "db/policies/posts.sql";
const CURRENT = "db/migrations/current.sql";
const allowing = (rule) => `select postern.protect('app.posts'); select postern.allow('app.posts', 'read', '${rule}');`;

/** An app with that schema. `apply` writes some of its files, and migrates. */
async function createApp(files) {
  const db = await testDatabase();
  const appDir = mkdtempSync(join(tmpdir(), "postern-rules-"));
  onTestFinished(() => rmSync(appDir, { recursive: true }));
  async function apply(changed = {}) {
    for (const [name, text] of Object.entries(changed)) {
      mkdirSync(dirname(join(appDir, name)), { recursive: true });
      writeFileSync(join(appDir, name), text);
    }
    await migrate(db.pools.owner, { appDir });
  }
  await db.sql(SCHEMA);
  await apply(files);
  const user = await db.user();
  return { db, user, apply, read: (table = "app.posts") => user.column(`select id from ${table} order by id`) };
}

test("the rules in force are exactly those in the files, and other tables' hand-made rules are left alone", async () => {
  const { db, apply, read } = await createApp({ [POLICIES]: allowing("score == 1") });
  await db.sql(`select postern.allow('app.posts', 'read', 'true'), postern.protect('app.notes');
    select postern.allow('app.notes', 'read', 'can(post, "read")')`);
  expect(await read()).toEqual([1, 2]);

  await apply();
  expect([await read(), await read("app.notes")]).toEqual([[1], [1]]);

  await apply({ [POLICIES]: allowing("score == 2") });
  expect([await read(), await read("app.notes")]).toEqual([[2], [2]]);

  await db.sql("alter policy postern_allow_read on app.posts using (true)");
  await apply();
  expect(await read()).toEqual([2]);

  await apply({ [POLICIES]: "" });
  expect(await read()).toEqual([]);
});

test("a bad rule names its file, and changes nothing", async () => {
  const { apply, read } = await createApp({ [POLICIES]: allowing("score == 1") });
  const twice = "select postern.deny('app.posts', 'read', r, name => 'same') from unnest('{true,false}'::text[]) r";

  await expect(apply({ [POLICIES]: allowing("scroe == 2") })).rejects.toThrow(
    /posts\.sql: .*position 1\. Did you mean score\?/,
  );
  await expect(apply({ [POLICIES]: twice })).rejects.toThrow("two rules named same");

  expect(await read()).toEqual([1]);
});

test("a migrate with nothing to do locks none of the app's tables", async () => {
  const { db, apply } = await createApp({
    [POLICIES]: `${allowing("true")} select postern.deny_field('app.posts', 'secret', 'all', 'true')`,
  });
  const holder = await db.pools.administrator.connect();
  onTestFinished(() => holder.release(true));
  await holder.query("begin; lock app.posts, app.notes");

  await expect(apply()).resolves.toBeUndefined();
});

test("a change to one table's rules does not wait for the users of another", async () => {
  const notes = (rule) => ({ "db/policies/notes.sql": allowing(rule).replaceAll("app.posts", "app.notes") });
  const { db, apply, read } = await createApp({ [POLICIES]: allowing("true"), ...notes("id == 1") });
  const holder = await db.pools.administrator.connect();
  onTestFinished(() => holder.release(true));
  await holder.query("begin; update app.posts set score = 3");

  await apply(notes("id == 2"));

  expect(await read("app.notes")).toEqual([2]);
});

test("a migration can change or drop a column that rules use", async () => {
  const masking = "select postern.deny_field('app.posts', 'secret', 'read,update', 'true');";
  const { db, apply, read } = await createApp({ [POLICIES]: allowing("score == 1") + masking });
  await db.sql("select postern.protect('app.notes'); select postern.allow('app.notes', 'read', 'post.score == 2')");

  await apply({ [CURRENT]: "alter table app.posts alter score type bigint, drop spare, add extra text" });
  expect([await read("app.posts_masked"), await read("app.notes")]).toEqual([[1], [2]]);

  const dropping = { [CURRENT]: "alter table app.posts drop score", [POLICIES]: allowing("id == 2") };
  await expect(apply(dropping)).rejects.toThrow(
    /of app.notes no longer fits the schema: .* remove it with postern.drop_rule/,
  );
  expect(await read()).toEqual([1]);

  await db.sql("select postern.drop_rules('app.notes')");
  await apply();
  expect(await read()).toEqual([2]);
});

test("a migration outside a transaction gets the remedy, which works", async () => {
  const { apply, read } = await createApp({ [POLICIES]: allowing("score == 1") });
  const alter = (first) => ({
    [CURRENT]: `--! no-transaction\n${first} alter table app.posts alter score type bigint`,
  });

  await expect(apply(alter(""))).rejects.toThrow("select postern.suspend_rules();");
  await apply(alter("select postern.suspend_rules();"));

  expect(await read()).toEqual([1]);
});

test("a function's rules survive its replacement, and it stays closed when the files drop them", async () => {
  const version = (n) => ({
    "db/functions/double.sql": `create or replace function app.times(n integer) returns integer language sql as 'select n * ${n}'`,
  });
  const { user, apply } = await createApp({
    ...version(2),
    [POLICIES]: "select postern.allow_function('app.times', 'n < 5')",
  });
  const times = (n) => user.value("select app.times($1)", [n]);

  await apply(version(3));
  expect(await times(1)).toBe(3);
  await expect(times(5)).rejects.toMatchObject({ code: "forbidden" });

  await apply({ [POLICIES]: "" });
  await expect(times(1)).rejects.toMatchObject({ code: "forbidden" });
});

test("an app's functions and views can read a masked view from the first migrate on, and through later ones", async () => {
  const { db, user, apply } = await createApp({
    "db/functions/bump.sql": `
      create or replace function app.bump(post_id integer) returns setof app.posts
      language plpgsql security definer set search_path = pg_catalog, pg_temp as $$ begin
        update app.posts set secret = 'x' where id = post_id;
        return query select * from app.posts_masked where id = post_id;
      end $$`,
    [POLICIES]: `${allowing("true")}
      select postern.allow_field('app.posts', 'secret', 'read', 'score == 2 && auth != null');
      select postern.protect('app.notes'), postern.allow('app.notes', 'read', 'id > 0');
      select postern.refresh_rules();
      create or replace view app.secrets with (security_invoker) as select id, secret from app.posts_masked;
      grant select on app.secrets to postern_app`,
  });
  expect(await user.column("select secret from app.bump(1) union all select secret from app.bump(2)")).toEqual([
    null,
    "x",
  ]);

  await apply({ [CURRENT]: "alter table app.notes alter id type bigint" });

  expect(await user.column("select secret from app.secrets order by id")).toEqual([null, "x"]);
  expect(await db.sql("select * from postern.lint() where id = 'rule_drift'")).toEqual([]);
});

test("a migrate guards a child that was made by hand, though the files do not name its parent", async () => {
  const { db, user, apply } = await createApp({ [POLICIES]: allowing("true") });
  await db.sql(`
    select postern.protect('app.notes'), postern.allow('app.notes', 'all', 'auth != null');
    select postern.deny_field('app.notes', 'post_id', 'update', 'true')`);
  await apply();
  await db.sql(
    "create table app.old_notes () inherits (app.notes); delete from app.notes; insert into app.old_notes values (3)",
  );

  await apply();

  await expect(user.sql("update app.notes set post_id = 1")).rejects.toMatchObject({ code: "forbidden" });
  expect(await user.column("update app.notes set id = 4 returning id")).toEqual([4]);
});

test("the files can drop the function of a hand-written policy that they drop", async () => {
  const { user, apply } = await createApp({
    "db/functions/low.sql": "create or replace function app.is_low(score integer) returns boolean return score < 2",
    [POLICIES]: `${allowing("false")} create policy low on app.posts for select using (app.is_low(score));`,
  });

  await apply({
    "db/functions/low.sql": "drop function if exists app.is_low",
    [POLICIES]: `${allowing("score == 2")} select postern.allow('app.posts', 'update', 'auth != null');`,
  });

  expect(await user.column("update app.posts set spare = 'a' returning id")).toEqual([2]);
});

test("the files' actions and recursive rules outlive a change of type, and go when the files drop them", async () => {
  const files = `
    select postern.protect('app.posts'), postern.define_action('app.posts', 'boost');
    select postern.allow('app.posts', 'boost', 'score == 1 || can(parent)');
    select postern.allow('app.posts', 'read', 'can(this, "boost")');`;
  const { db, user, apply, read } = await createApp({
    [CURRENT]: "alter table app.posts add parent_id integer references app.posts; update app.posts set parent_id = 1",
    [POLICIES]: files,
  });

  await apply({ [CURRENT]: "alter table app.posts alter score type bigint" });
  expect(await read()).toEqual([1, 2]);

  await apply({ [POLICIES]: allowing("score == 1") });
  expect(await read()).toEqual([1]);
  await expect(user.value("select postern.can('app.posts', 'boost', 1)")).rejects.toThrow('no action "boost"');
  expect(await db.column("select proname from pg_proc where pronamespace = 'postern_rules'::regnamespace")).toEqual([]);
  expect(await db.column("select action from postern_public.audit_log where action ^@ 'action.' order by id")).toEqual([
    "action.defined",
    "action.dropped",
  ]);
});
