import { beforeEach, describe, expect, test } from "vitest";
import { audited, refused } from "../../support/functions.ts";
import { ruleWorld } from "../world.ts";

const { db, ada, bob, fill } = await ruleWorld();
await db.pools.administrator.query(`
  create foreign data wrapper nowhere;
  create server nowhere foreign data wrapper nowhere;
  grant usage on foreign server nowhere to public`);

const COLUMNS = "id integer not null, part integer not null, author_id uuid, secret text, label text";
const RULES = `
  select postern.protect('app.t'), postern.allow('app.t', 'all', 'auth != null');
  select postern.default_from('app.t', 'author_id', 'auth.id', force => true);
  select postern.default_from('app.t', 'label', '"new"');
  select postern.deny_field('app.t', 'secret', 'all', 'true');
  select postern.audit_table('app.t');`;

const create = (tables) => db.sql(fill(`drop schema app cascade; create schema app; ${tables}`));
const lint = (id = "unguarded_descendant") => db.column("select object from postern.lint() where id = $1", [id]);
const refresh = () => db.sql("select postern.refresh_rules()");
const rowIn = (table) => `insert into app.${table} (id, part, author_id, secret) values (1, 1, :bob, 'hush');`;

describe("an inheritance child", () => {
  beforeEach(() =>
    create(`
      create table app.t (${COLUMNS}, primary key (id));
      create table app.child (scan bytea) inherits (app.t);
      grant all on app.child to postern_app;
      ${rowIn("child")} ${RULES}`),
  );

  test("keeps to its parent's field rules and forced columns, and is audited under its name", async () => {
    await refused(ada.sql("update app.t set secret = 'mine'"), "forbidden");
    await refused(ada.sql(fill("update app.t set author_id = :ada")), "forbidden");
    await ada.sql("update app.t set label = 'a'");

    expect(await audited(db, () => ada.sql("delete from app.t"))).toEqual([
      {
        action: "app.t.deleted",
        before: { id: 1, part: 1, author_id: bob.id, secret: "[redacted]", label: "a", scan: "[redacted]" },
        after: null,
      },
    ]);
  });

  test("gives nothing to a caller who names it, whatever was granted", async () => {
    expect(await ada.sql("select * from app.child")).toEqual([]);
    await refused(ada.sql("insert into app.child (id, part) values (2, 1)"), "42501");
    await refused(ada.sql("truncate app.child"), "42501");
    expect(await ada.column("select id from app.t")).toEqual([1]);
  });

  test.each([
    ["is made later", "create table app.late () inherits (app.child)", "app.late"],
    ["has its triggers switched off", "alter table app.child disable trigger user", "app.child"],
  ])("that %s stops callers' writes, and lint reports it, until a refresh", async (_, change, name) => {
    await db.sql(change);

    await expect(ada.sql("update app.t set label = 'a'")).rejects.toThrow(`${name} inherits from app.t, but lacks`);
    await refused(ada.sql("delete from app.t"), "invalid_rule");
    expect(await lint()).toEqual([name]);

    await refresh();
    await db.sql(fill(`delete from app.t; ${rowIn(name.slice(4))}`));

    expect(await lint()).toEqual([]);
    await refused(ada.sql("update app.t set secret = 'mine'"), "forbidden");
    expect(await audited(db, () => ada.sql("update app.t set label = 'a'"))).toMatchObject([
      { action: "app.t.updated" },
    ]);
  });

  test("can have rules and auditing of its own, beside its parent's", async () => {
    await db.sql(`
      select postern.protect('app.child'), postern.allow('app.child', 'all', 'auth != null');
      select postern.deny_field('app.child', 'part', 'update', 'true'), postern.audit_table('app.child')`);
    await refresh();

    await refused(ada.sql("update app.child set part = 2"), "forbidden");
    await refused(ada.sql("update app.t set secret = 'mine'"), "forbidden");
    expect(await audited(db, () => ada.sql("update app.t set label = 'a'"))).toMatchObject([
      { action: "app.child.updated" },
    ]);
    expect([await lint(), await lint("reached_through_parent")]).toEqual([[], ["app.child"]]);
  });

  test("loses the triggers once it stops inheriting, and those of auditing when that ends", async () => {
    const triggers = () => db.column("select tgname from pg_trigger where tgrelid = 'app.child'::regclass");
    await db.sql("select postern.unaudit_table('app.t')");
    expect(await audited(db, () => ada.sql("update app.t set label = 'a'"))).toEqual([]);
    expect(await triggers()).not.toEqual([]);

    await db.sql("alter table app.child no inherit app.t");
    await refresh();

    expect(await triggers()).toEqual([]);
  });
});

describe("a partition", () => {
  beforeEach(() =>
    create(`
      create table app.t (${COLUMNS}, primary key (id, part)) partition by list (part);
      create table app.first partition of app.t for values in (1);
      create table app.second partition of app.t for values in (2);
      grant all on app.first to public;
      ${rowIn("t")} ${RULES}`),
  );

  test("loses an earlier grant of TRUNCATE, and lint reports one that is attached with grants", async () => {
    await refused(ada.sql("truncate app.first"), "42501");
    expect(await lint()).toEqual([]);

    await db.sql(`create table app.third partition of app.t for values in (3)`);
    expect(await lint()).toEqual([]);
    await db.sql("grant select on app.third to postern_app; insert into app.t values (3, 3)");
    expect(await lint()).toEqual(["app.third"]);

    await refresh();
    expect([await lint(), await ada.sql("select * from app.third")]).toEqual([[], []]);
  });

  test("takes a row from another without giving it the defaults of a new one", async () => {
    await ada.sql(`
      with moved as (update app.t set part = 2 where id = 1 returning id)
      insert into app.t (id, part, label) select 2, 2, null from moved`);

    expect(await db.sql("select id, author_id, label from app.second order by id")).toEqual([
      { id: 1, author_id: bob.id, label: null },
      { id: 2, author_id: ada.id, label: "new" },
    ]);
  });

  test("takes no forged author from a client who claims that a new row is moving", async () => {
    await db.sql("create policy by_hand on app.t for insert with check (true)");
    const insert = fill("insert into app.t (id, part, author_id) values (2, 1, :bob)");

    await refused(ada.sql(`set local postern.move_1 = 'moving'; ${insert}`), "42501");
    await ada.sql(insert);
    expect(await db.value("select author_id from app.t where id = 2")).toBe(ada.id);
  });

  test.each([
    (set) => `update app.t set ${set}`,
    (set) => `merge into app.t using (select) as source on true when matched then update set ${set}`,
  ])("judges a moving row with its generated columns, after the app's own triggers (%#)", async (statement) => {
    await db.sql(`
      alter table app.t add size integer generated always as (length(label)) stored;
      create function app.pad() returns trigger language plpgsql as $$ begin new.label := new.label || '!'; return new; end $$;
      create trigger zz_pad before update on app.t for each row execute function app.pad();
      select postern.deny('app.t', 'post-update', 'size != null && size > 3')`);

    await refused(ada.sql(statement("part = 2, label = 'abc'")), "forbidden");
    await ada.sql(statement("part = 2, label = 'ab'"));
    expect(await db.column("select label from app.second")).toEqual(["ab!"]);
  });
});

test("a foreign partition, which can have no policy, loses its grants", async () => {
  await create(`
    create table app.t (id integer) partition by list (id);
    create foreign table app.far partition of app.t for values in (1) server nowhere;
    grant all on app.far to postern_app;
    select postern.protect('app.t'), postern.allow('app.t', 'all', 'auth != null')`);

  expect(await db.value("select has_table_privilege('postern_app', 'app.far', 'select, delete, truncate')")).toBe(
    false,
  );
  await db.sql("grant select on app.far to postern_app");
  expect(await lint()).toEqual(["app.far"]);
});

test("a field rule on a generated column refuses just the updates that change it", async () => {
  await create(`
    create table app.t (id integer primary key, price numeric, total numeric(5, 1) generated always as (price * 2) stored);
    insert into app.t values (1, 1);
    select postern.protect('app.t'), postern.allow('app.t', 'all', 'auth != null');
    select postern.deny_field('app.t', 'total', 'update', 'true')`);
  const can = (price) => ada.value("select postern.can('app.t', 'update', 1, $1)", [{ price }]);

  expect([await can(1.01), await can(2)]).toEqual([true, false]);
  expect(await ada.column("update app.t set price = 1.01 returning total")).toEqual(["2.0"]);
  await expect(ada.sql("update app.t set price = 2")).rejects.toMatchObject({
    fields: { total: "may not be changed" },
  });
});
