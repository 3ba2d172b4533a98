import { beforeEach, describe, expect, onTestFinished, test } from "vitest";
import { refused } from "../../support/functions.ts";
import { ruleWorld } from "../world.ts";

const { db, ada, only, idsOf } = await ruleWorld(`
  create table app.t (id integer primary key, x integer, note text);
  create table app.shown (id integer);
  insert into app.shown values (1);
  select postern.protect('app.t'), postern.protect('app.shown'), postern.allow('app.shown', 'read', 'true')`);

beforeEach(() => db.sql("delete from app.t; insert into app.t values (1, 1), (2, 2), (3, 3)"));

const can = (action, id, changes = null) =>
  ada.value("select postern.can('app.t', $1, $2::integer, $3)", [action, id, changes]);

async function policy(text) {
  await db.sql(`create policy by_hand on app.t ${text}`);
  onTestFinished(() => db.sql("drop policy by_hand on app.t; select postern.refresh_rules()"));
}

test("a statement that reads no column changes only the rows for which can and who_can say yes", async () => {
  await only("app.t", ["allow", "read", "x > 2"], ["allow", "update,delete", "x > 1"]);
  const whoCan = (id) => db.column("select principal_id from postern.who_can('app.t', 'delete', $1::integer)", [id]);
  expect([await can("delete", 2), await whoCan(2)]).toEqual([false, []]);
  expect([await can("delete", 3), await whoCan(3)]).toEqual([true, expect.arrayContaining([ada.id])]);

  await ada.sql("update app.t set note = 'seen'");
  expect(await db.column("select id from app.t where note = 'seen'")).toEqual([3]);
  await ada.sql("delete from app.t");
  expect(await idsOf(db, "app.t")).toEqual([1, 2]);
});

test("it cannot hide a row either, beside a hand-written policy", async () => {
  await policy("for select using (x = 9)");
  await only("app.t", ["allow", "read", "x == 3"], ["allow", "update", "true"]);

  expect([await can("update", 3, { x: 4 }), await can("update", 3, { x: 9 })]).toEqual([false, true]);
  await refused(ada.sql("update app.t set x = 4"), "42501");
  await ada.sql("update app.t set x = 9");
  expect(await db.column("select x from app.t order by id")).toEqual([1, 2, 9]);
});

describe.each([
  ["that no install has seen", ""],
  ["that was there at the install", "select postern.refresh_rules()"],
])("a hand-written policy %s", (_, afterwards) => {
  test.each([
    ["for select using (x = 2)", "x == 3", [1]],
    ["as restrictive for select using (x = 2)", "true", [1, 3]],
  ])("%s decides what is read, and so what is deleted", async (text, read, left) => {
    await only("app.t", ["allow", "read", read], ["allow", "delete", "true"]);
    await policy(text);
    await db.sql(afterwards);

    await ada.sql("delete from app.t");

    expect(await idsOf(db, "app.t")).toEqual(left);
  });

  test("for delete reaches no hidden row", async () => {
    await only("app.t", ["allow", "all", "x == 3"], ["allow", "read", "x == 2"]);
    await policy("for delete using (true)");
    await db.sql(afterwards);

    await ada.sql("delete from app.t");

    expect(await idsOf(db, "app.t")).toEqual([1]);
  });

  test.each([
    ["that reads a protected table", () => "using (id in (select id from app.shown))"],
    ["for the caller's login alone", (login) => `to ${login} using (id = 1)`],
  ])("%s still lets its rows be written", async (_, clause) => {
    await only("app.t", ["allow", "update", "true"]);
    await policy(`for select ${clause(await db.anonymous.value("select session_user"))}`);
    await db.sql(afterwards);

    expect(await db.anonymous.value("select current_user = session_user")).toBe(true);
    const client = await db.pools.app.connect();
    onTestFinished(() => client.release(true));
    await client.query("begin");
    await client.query("select postern.authenticate($1)", [ada.token]);
    expect((await client.query("update app.t set note = 'a' where id > 0 returning id")).rows).toEqual([{ id: 1 }]);
  });
});

test.each([
  [["x > 1"], "x > 1", false],
  [["note == 'a' || x > 1"], "x > 1 && id > 0", false],
  [["note == 'a'", "true"], "x > 1", false],
  [["note == 'a' && x > 1"], "x > 1", true],
  [["!(note == 'a' || x > 1)"], "x > 1", true],
  [["x > 1"], "x > 1 || id > 0", true],
])("under read %j and delete %s, whether a delete asks the read rules again is %s", async (reads, remove, isAsked) => {
  await only("app.t", ...reads.map((rule) => ["allow", "read", rule]), ["allow", "delete", remove]);

  const condition = await db.value(
    "select qual from pg_policies where tablename = 't' and policyname = 'postern_where_readable_delete'",
  );

  expect(condition.includes("x > 1")).toBe(isAsked);
});

test("lint reports a hand-written policy that slows the writes of a large table", async () => {
  const lint = () => db.column("select remedy from postern.lint() where id = 'uncompiled_policy'");
  await db.sql("insert into app.t select generate_series(4, 1000); analyze app.t");
  expect(await lint()).toEqual([]);

  await policy("for select using (x = 2)");
  const [remedy] = await lint();
  await db.sql(remedy);

  expect(await lint()).toEqual([]);
});
