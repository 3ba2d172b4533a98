import { beforeEach, expect, test } from "vitest";
import { ruleWorld } from "../world.ts";

const { db, acme, globex, ada, bob, fill, only, idsOf } = await ruleWorld(`
  create table app.folders (
    id int primary key, organization_id uuid not null, parent_id int references app.folders, owner_id uuid,
    is_sealed boolean not null default false
  );
  create table app.files (id int primary key, organization_id uuid not null, folder_id int references app.folders);
  create table app.teams (id text primary key);
  create table app.seats (team_id text not null references app.teams, person_id uuid, subteam_id text references app.teams);
  create table app.areas (
    zone int, id int, parent_zone int, parent_id int, owner_id uuid,
    primary key (zone, id), foreign key (parent_zone, parent_id) references app.areas
  ) partition by list (zone);
  create table app.areas_1 partition of app.areas for values in (1);
  create table app.areas_2 partition of app.areas for values in (2);
  select postern.protect('app.folders', 'organization_id'), postern.protect('app.files', 'organization_id');
  select postern.protect('app.teams'), postern.protect('app.seats'), postern.protect('app.areas');
  select postern.allow('app.files', 'read', 'can(folder)')`);

const INHERITED = ["allow", "all", "owner_id == auth.id || can(parent)"];
const folders = (who = ada) => idsOf(who, "app.folders");
const chain = (table, key) =>
  db.column("select decided_by from postern.explain($1, 'read', $2::text, $3) where effect = 'via'", [
    table,
    key,
    ada.id,
  ]);

// Ada owns 1, above 2, above 3. Bob owns 4. 5 and 6 are each other's parent.
beforeEach(async () => {
  await db.sql(
    fill(`
    truncate app.folders, app.files;
    insert into app.folders values (1, :acme, null, :ada), (2, :acme, 1, null), (3, :acme, 2, null), (4, :acme, null, :bob),
      (5, :acme, 6, null), (6, :acme, 5, null);
    insert into app.files values (30, :acme, 3), (40, :acme, 4)`),
  );
  await only("app.folders", INHERITED);
});

test("a right is inherited downwards, and a loop grants nothing by itself", async () => {
  expect([await folders(), await folders(bob), await idsOf(ada, "app.files")]).toEqual([[1, 2, 3], [4], [30]]);

  await db.sql(fill("update app.folders set owner_id = :bob where id = 5"));
  expect(await folders(bob)).toEqual([4, 5, 6]);
});

test("a deny on a row stops what would be inherited through it", async () => {
  await only("app.folders", INHERITED, ["deny", "read", "is_sealed"]);
  await db.sql("update app.folders set is_sealed = true where id = 2");

  expect([await folders(), await idsOf(ada, "app.files")]).toEqual([[1], []]);
});

test("a row is made or moved only under a folder that allows it, and a move holds from the next statement", async () => {
  await expect(ada.sql("insert into app.folders (id, parent_id) values (7, 4)")).rejects.toThrow("row-level security");
  await expect(ada.sql("update app.folders set parent_id = 4 where id = 3")).rejects.toThrow("row-level security");
  expect(await ada.column("insert into app.folders (id, parent_id) values (7, 3) returning id")).toEqual([7]);

  await db.sql(fill("update app.folders set owner_id = :ada where id = 4"));
  await only("app.folders", INHERITED, ["deny", "read", "is_sealed"]);
  const left = await ada.column(`
    update app.folders set parent_id = 4 where id = 2;
    update app.folders set owner_id = '${bob.id}', parent_id = 1 where id = 4;
    select id from app.folders order by id`);
  expect([left, await folders(bob)]).toEqual([
    [1, 2, 3, 4, 7],
    [2, 3, 4, 7],
  ]);
});

test("nothing is inherited across tenants", async () => {
  await globex.add("member", ada);
  await db.sql(fill("insert into app.folders values (7, :globex, 3, null), (8, :acme, 7, null)"));

  expect(await ada.in(acme).column("select id from app.folders order by id")).toEqual([1, 2, 3]);
  expect(await ada.in(globex).column("select id from app.folders")).toEqual([]);
});

test("who_can and explain follow the chain, across tables", async () => {
  expect(await db.column("select principal_id from postern.who_can('app.files', 'read', 30)")).toEqual([ada.id]);
  expect(await chain("app.files", 30)).toEqual([
    "read on app.folders 3",
    "read on app.folders 2",
    "read on app.folders 1",
  ]);
  expect([await chain("app.folders", 1), await chain("app.files", 40)]).toEqual([[], []]);
});

test("teams in teams, through a table without a key, and when every team is in every other", async () => {
  await only("app.teams", ["allow", "read", 'seats_by_team.some(person_id == auth.id || can(subteam, "read"))']);
  await db.sql(
    fill(`
    insert into app.teams select 't' || n from generate_series(1, 40) n union all values ('inner'), ('outer');
    insert into app.seats select a.id, null, b.id from app.teams a, app.teams b where a.id ^@ 't' and b.id ^@ 't';
    insert into app.seats values ('inner', :ada, null), ('outer', null, 'inner')`),
  );
  expect(await idsOf(ada, "app.teams")).toEqual(["inner", "outer"]);

  await db.sql("insert into app.seats values ('t7', null, 'outer')");
  expect([(await idsOf(ada, "app.teams")).length, await idsOf(bob, "app.teams")]).toEqual([42, []]);
  expect(await chain("app.teams", "t1")).toEqual(["t7", "outer", "inner"].map((key) => `read on app.teams ${key}`));
});

test("a cycle through two tables is made by either's rule, and broken by it", async () => {
  await only("app.teams", ["allow", "read", "can(seats_by_team.some)"]);
  await only("app.seats", ["allow", "read", "person_id == auth.id"]);
  await db.sql(
    fill(`
    truncate app.teams, app.seats;
    insert into app.teams values ('a'), ('b'), ('c');
    insert into app.seats values ('a', :ada, null), ('b', null, 'a'), ('c', null, 'b')`),
  );
  expect(await idsOf(ada, "app.teams")).toEqual(["a"]);

  await db.sql("select postern.allow('app.seats', 'read', 'can(subteam)', name => 'nested')");
  expect(await idsOf(ada, "app.teams")).toEqual(["a", "b", "c"]);

  await db.sql("select postern.drop_rule('app.seats', 'nested')");
  expect(await idsOf(ada, "app.teams")).toEqual(["a"]);
});

test("a key of two columns, in partitions whose rows lie at the same places", async () => {
  await only("app.areas", ["allow", "read", "owner_id == auth.id || can(areas_parent_zone_parent_id_fkey)"]);
  await db.sql(
    fill(
      "insert into app.areas values (1, 1, null, null, :ada), (2, 2, null, null, :bob), (2, 3, 1, 1, null), (1, 4, 2, 2, null)",
    ),
  );

  expect([await idsOf(ada, "app.areas"), await idsOf(bob, "app.areas")]).toEqual([
    [1, 3],
    [2, 4],
  ]);
});

test("a rule outlives the renaming of what it follows", async () => {
  await db.sql("alter table app.folders rename owner_id to keeper_id");
  const read = await folders();
  await db.sql("alter table app.folders rename keeper_id to owner_id");

  expect(read).toEqual([1, 2, 3]);
});

test.each([
  ["allow", "!can(parent)"],
  ["allow", "can(folders.none)"],
  ["allow", "folders.none(can(parent))"],
  ["allow", "can(parent) == is_sealed"],
  ["allow", "!can(this, 'read')"],
  ["allow", "!can(files.some, 'read')"],
  ["deny", "can(parent, 'read')"],
])("a cycle through a negation is refused by name: %s %s", async (effect, rule) => {
  await expect(db.sql(`select postern.${effect}('app.folders', 'read', $1, name => 'odd')`, [rule])).rejects.toThrow(
    /cycle through a negation, in the rule odd of app.folders, over .*app.folders \(read\)/,
  );
});

test("a negation outside the cycle is fine, until another rule closes the cycle round it", async () => {
  await db.sql(`select postern.allow('app.folders', 'share', '!can(parent, "read")', name => 'roots')`);
  expect(await ada.column("select id from app.folders where postern.can('app.folders', 'share', id)")).toEqual([1]);

  await expect(db.sql(`select postern.allow('app.folders', 'read', 'can(parent, "share")')`)).rejects.toThrow(
    "rule roots of",
  );
});

test("one row is judged without reading all that the caller reaches", async () => {
  await db.sql(
    fill(`
    create index on app.folders (parent_id);
    insert into app.folders select n, :acme, case when n < 200 then 1 else n / 2 end from generate_series(100, 20000) n;
    analyze app.folders`),
  );
  const fetched =
    "select seq_tup_read + idx_tup_fetch from pg_stat_xact_user_tables where relid = 'app.folders'::regclass";
  await db.sql("create index owners on app.folders (owner_id)");

  const [found, read] = await ada.column(`
    set local postern.probing_time = '1 hour';
    select set_config('test.earlier', (${fetched})::text, true);
    select set_config('test.found', (select id from app.folders where id = 19999)::text, true);
    select current_setting('test.found')::int union all select ((${fetched}) - current_setting('test.earlier')::int)::int`);

  expect(found).toBe(19999);
  expect(read).toBeLessThan(2000);
});

test("a rule may both inherit and let a guest in, who inherits nothing", async () => {
  await only("app.folders", ["allow", "read,share", "owner_id == auth.id || sharedWithMe() || can(parent)"]);
  await db.sql("select postern.allow('app.folders', 'update', 'can(this, \"read\")')");
  const asGuest = (query) =>
    db.column(`
      select postern_private.set_context(jsonb_build_object('share', jsonb_build_object(
        'table_id', 'app.folders'::regclass::oid, 'key', '{"id": 1}'::jsonb, 'organization_id', '${acme.id}'
      )));
      ${query}`);

  expect(await ada.column("update app.folders set is_sealed = false returning id")).toEqual([1, 2, 3]);
  expect(await asGuest("select id from generate_series(1, 6) id where postern.can('app.folders', 'read', id)")).toEqual(
    [1],
  );
});
