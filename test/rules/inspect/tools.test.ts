import { describe, expect, test } from "vitest";
import { runCommand } from "../../support/command.ts";
import { act, refused } from "../../support/functions.ts";
import { ruleWorld } from "../world.ts";

const { db, acme, globex, ada, bob } = await ruleWorld(`
  create table app.posts (
    id serial primary key, organization_id uuid, author_id uuid, published boolean default false, locked boolean default false, note text
  );
  create index on app.posts (organization_id, author_id);
  insert into app.posts (organization_id, author_id, published, locked)
  values (:acme, :ada, false, false), (:acme, :ada, true, true), (:globex, null, true, null);
  select postern.protect('app.posts', 'organization_id');
  select postern.default_from('app.posts', 'author_id', 'auth.id');
  select postern.allow('app.posts', 'read', 'published || author_id == auth.id', name => 'readers');
  select postern.allow('app.posts', 'create,update,share', 'author_id == auth.id', name => 'authors');
  select postern.allow('app.posts', 'delete', 'true', name => 'anyone');
  select postern.deny('app.posts', 'create,update', 'locked && !hasRole("owner")', name => 'locked_posts');
  select postern.deny_field('app.posts', 'note', 'update', 'published', name => 'notes');
  create table app.pairs (a integer, b text, owner_id uuid, primary key (a, b));
  create index on app.pairs (owner_id);
  insert into app.pairs values (1, 'x', :bob);
  select postern.protect('app.pairs');
  select postern.add_policy('app.pairs', 'read', '{"AuthzAllowAll": {}}', name => 'all');
  select postern.add_policy('app.pairs', 'read', '{"AuthzDirectOwner": {"entity_field": "owner_id"}}', false, 'owners')`);

const explain = (asker, action, key, who, table = "app.posts") =>
  asker.sql("select * from postern.explain($1, $2, $3::text, $4)", [table, action, key, who.id]);
const brief = (lines) => lines.map((line) => [line.name, line.verdict, line.decided_by]);

describe("explain", () => {
  test("gives each rule's verdict and the part that decided it", async () => {
    const lines = await explain(db, "update", 2, ada);

    expect(lines.map((line) => line.allowed)).toEqual(Array(5).fill(false));
    expect(brief(lines)).toEqual([
      ["scope", true, null],
      ["visible", true, null],
      ["authors", true, "author_id == auth.id"],
      ["locked_posts", true, 'locked && !hasRole("owner")'],
      ["notes", true, "published"],
    ]);
    expect((await explain(db, "update", 2, acme.owner))[3]).toMatchObject({
      verdict: false,
      decided_by: '!hasRole("owner")',
      span: [11, 28],
    });
    expect((await explain(db, "read", 1, ada))[1]).toMatchObject({ allowed: true, decided_by: "author_id == auth.id" });
  });

  test("says so when the principal is outside the organization, or blocked", async () => {
    const blocked = await acme.add();
    await db.sql("select postern.block_principal($1)", [blocked.id]);

    expect((await explain(db, "read", 3, ada))[0]).toMatchObject({
      allowed: false,
      decided_by: "The principal is not a member of the organization.",
    });
    expect((await explain(db, "read", 2, blocked))[0]).toMatchObject({
      allowed: false,
      decided_by: "The principal is blocked.",
    });
  });

  test("takes a principal to have signed in as the organization asks", async () => {
    const strict = await db.organization();
    const key = { organization_id: strict.id };
    await act(strict.owner, "update_sign_in_policy", { allowed_methods: ["passkey"] });

    expect((await explain(db, "create", key, strict.owner))[0]).toMatchObject({ allowed: true, verdict: true });
  });

  test("takes a key of several columns, and shows a restrictive node as what it requires", async () => {
    expect((await explain(db, "read", { a: 1, b: "x" }, ada, "app.pairs"))[2]).toMatchObject({
      effect: "require",
      verdict: false,
      decided_by: '{"AuthzDirectOwner": {"entity_field": "owner_id"}}',
    });
  });

  test("is for the owner, and for an admin within their organization, who stays themselves", async () => {
    const afterwards = `select count(*) from postern.explain('app.posts', 'read', 1, '${ada.id}'); select postern.principal_id()`;

    expect((await explain(acme.owner, "read", 1, bob))[0].allowed).toBe(false);
    expect(await acme.owner.value(afterwards)).toBe(acme.owner.id);
    await expect(explain(ada, "read", 1, ada)).rejects.toMatchObject({ code: "forbidden" });
    await expect(explain(acme.owner, "read", 3, ada)).rejects.toMatchObject({ code: "not_found" });
    await expect(explain(acme.owner, "read", 99, ada)).rejects.toMatchObject({ code: "not_found" });
    await expect(explain(acme.owner, "read", { a: 1, b: "x" }, bob, "app.pairs")).rejects.toMatchObject({
      code: "not_found",
    });
    await expect(explain(acme.owner, "read", 1, globex.owner)).rejects.toMatchObject({ code: "user_not_found" });
  });
});

test.each([
  ["read", 1, true, false],
  ["update", 1, true, false],
  ["update", 2, false, false],
  ["share", 2, true, false],
  ["delete", 1, true, false],
  ["delete", 2, true, true],
  ["delete", 3, false, false],
  ["delete", 99, false, false],
  ["create", null, true, true],
  ["create", { author_id: ada.id }, true, false],
  ["create", { locked: true }, false, false],
  ["create", { organization_id: globex.id }, false, false],
])("can %s %j: %s for the author and %s for a colleague", async (action, key, ...expected) => {
  const can = (who) => who.value("select postern.can('app.posts', $1, $2::text)", [action, key]);

  expect([await can(ada), await can(bob)]).toEqual(expected);
});

describe("can and explain agree with what Postgres then does", async () => {
  const world = await ruleWorld(`
    create table app.bills (
      id integer primary key, owner_id uuid, is_open boolean, amount integer, pin text, stamp text,
      doubled integer generated always as (amount * 2) stored
    );
    insert into app.bills values (1, :ada, true, 5, 'a'), (2, :ada, false, 5, 'a'), (3, :bob, true, 7, 'a'), (4, :bob, true, 5, 'a');
    select postern.protect('app.bills');
    select postern.allow('app.bills', 'all', 'owner_id == auth.id', name => 'own');
    select postern.deny('app.bills', 'create', 'doubled > 100');
    select postern.deny('app.bills', 'post-update', 'amount < old.amount || doubled > 100', name => 'only_up');
    select postern.deny_field('app.bills', 'pin', 'update', 'true');
    revoke update on app.bills from postern_app;
    grant update (owner_id, is_open, amount, pin) on app.bills to postern_app;
    create policy still_open on app.bills as restrictive for update using (is_open) with check (amount <> 13);
    create policy lucky on app.bills for all to postern_app using (amount = 7)`);
  const can = (...values) =>
    world.ada.value("select postern.can('app.bills', $1, $2::text, $3)", values.concat(null).slice(0, 3));
  const lines = (...values) =>
    world.db.sql("select * from postern.explain('app.bills', $2, $3::text, $1, changes => $4)", [
      world.ada.id,
      ...values,
    ]);

  const happens = (text, values) =>
    world.ada.transaction(async (client) => {
      await client.query("savepoint attempt");
      const reached = await client.query(text, values).then(
        ({ rowCount }) => rowCount > 0,
        (error) => (["42501", "PT403"].includes(error.code) ? false : Promise.reject(error)),
      );
      await client.query("rollback to attempt");
      return reached;
    });

  test.each([
    [1, { amount: 6 }, true],
    [1, { amount: 4 }, false],
    [1, { amount: 13 }, false],
    [1, { amount: 51 }, false],
    [1, { owner_id: world.bob.id }, false],
    [1, { pin: "a" }, true],
    [1, { pin: "b" }, false],
    [1, { stamp: "b" }, false],
    [2, { is_open: true }, false],
    [3, { is_open: false }, true],
    [3, { amount: 8 }, false],
    [4, { amount: 7 }, false],
  ])("an update of row %i with %j: %s", async (id, changes, expected) => {
    const [[column, value]] = Object.entries(changes);

    expect([
      await happens(`update app.bills set ${column} = $2 where id = $1`, [id, value]),
      await can("update", id, changes),
      (await lines("update", id, changes))[0].allowed,
    ]).toEqual([expected, expected, expected]);
  });

  test("hand-written policies and generated columns count", async () => {
    const bill = (amount) => ({ owner_id: world.ada.id, amount });

    expect([await can("read", 3), await can("read", 4)]).toEqual([true, false]);
    expect([await can("update", 1), await can("update", 2)]).toEqual([true, false]);
    expect([await can("create", bill(50)), await can("create", bill(51))]).toEqual([true, false]);
    expect(brief(await lines("update", 2, { amount: 4 })).slice(-4)).toEqual([
      ["lucky", false, null],
      ["still_open", false, null],
      ["result", false, null],
      ["only_up", true, "amount < old.amount"],
    ]);
  });

  test("bad changes are refused, and tell nothing of a hidden row", async () => {
    await refused(can("update", 1, { amuont: 1 }), "invalid_rule");
    await refused(can("delete", 1, { amount: 1 }), "validation_error");
    expect([await can("update", 4, { amount: "x" }), await can("update", 99, { amount: "x" })]).toEqual([false, false]);
  });

  test("a post-update rule that does not read the result counts without the changes", async () => {
    await world.db.sql("select postern.deny('app.bills', 'post-update', 'old.amount == 7')");

    expect([await can("update", 1), await can("update", 3)]).toEqual([true, false]);
  });

  test("a policy that the owner cannot judge for the caller is unknown, and so refuses", async () => {
    expect(await can("delete", 1)).toBe(true);
    await world.db.sql(`create policy many on app.bills as restrictive for delete
      using ((select count(*) from postern_public.organizations) > 1)`);

    expect([await happens("delete from app.bills where id = 1"), await can("delete", 1)]).toEqual([false, false]);
    expect((await lines("delete", 1, null)).at(-1)).toMatchObject({ name: "many", effect: "require", verdict: null });
  });
});

test("who_can lists those who may act on a row", async () => {
  const who = (asker, call) => asker.column(`select principal_id from postern.who_can(${call})`);

  expect(await who(db, "'app.posts', 'read', 2")).toEqual([acme.owner.id, ada.id, bob.id].sort());
  expect(await who(acme.owner, "'app.posts', 'update', 1")).toEqual([ada.id]);
  expect(await who(db, `'app.pairs', 'read', '{"a": 1, "b": "x"}'`)).toEqual([bob.id]);
  await expect(who(ada, "'app.posts', 'read', 2")).rejects.toMatchObject({ code: "forbidden" });
});

test("rules shows each rule beside its SQL, to the owner and to admins", async () => {
  const query = "select effect, actions, rule, sql from postern.rules('app.posts') where name = 'readers'";

  expect(await acme.owner.one(query)).toEqual({
    effect: "allow",
    actions: "read",
    rule: "published || author_id == auth.id",
    sql: "(posts.published or (posts.author_id = (select postern.principal_id())))",
  });
  await expect(ada.sql(query)).rejects.toMatchObject({ code: "forbidden" });
});

describe("the command", () => {
  const postern = (...args) => runCommand(args, { env: { DATABASE_URL: db.urls.owner } });
  const json = async (...args) => JSON.parse((await postern(...args, "--json")).stdout);

  test("explains, answers and lists", async () => {
    expect((await postern("explain", "app.posts", "update", "2", "--as", ada.email)).stdout).toMatch(
      /locked_posts +\| deny.*\n\nRefused\.\n$/s,
    );
    expect(await json("can", "app.posts", "update", "1", "--as", ada.id)).toEqual({ allowed: true });
    expect(await json("can", "app.posts", "update", "1", "--as", ada.id, "--changes", '{"author_id": null}')).toEqual({
      allowed: false,
    });
    expect((await json("who-can", "app.posts", "update", "1")).map((row) => row.email)).toEqual([ada.email]);
    expect((await json("rules", "app.pairs")).map((row) => row.name)).toEqual(["all", "owners"]);
  });

  test("takes the callers' address", async () => {
    await db.sql(`select postern.deny('app.posts', 'share', '!(auth.address in "192.0.2.0/24")', name => 'on_site')`);
    const question = ["can", "app.posts", "share", "1", "--as", ada.id];

    expect(await json(...question, "--address", "192.0.2.7")).toEqual({ allowed: true });
    expect(await json(...question)).toEqual({ allowed: false });
    await db.sql("select postern.drop_rule('app.posts', 'on_site')");
  });

  test("lint exits with 1 on an error", async () => {
    expect(await postern("lint")).toMatchObject({ status: 0, stdout: "No problems found.\n" });
    await db.sql("create table app.open ()");

    const { status, stdout } = await postern("lint", "--json");

    expect([status, JSON.parse(stdout)[0].id]).toEqual([1, "rls_off"]);
  });
});
