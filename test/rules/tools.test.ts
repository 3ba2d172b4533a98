import { execFile } from "node:child_process";
import { describe, expect, test } from "vitest";
import { ruleWorld } from "./world.ts";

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
  const postern = (...args) =>
    new Promise((resolve) => {
      const env = { ...process.env, DATABASE_URL: db.urls.owner };
      execFile(process.execPath, ["server/cli/main.ts", ...args], { env }, (error, output, problem) =>
        resolve({ status: error?.code ?? 0, output, problem }),
      );
    });
  const json = async (...args) => JSON.parse((await postern(...args, "--json")).output);

  test("explains, answers and lists", async () => {
    expect((await postern("explain", "app.posts", "update", "2", "--as", ada.email)).output).toMatch(
      /locked_posts +\| deny.*\n\nRefused\.\n$/s,
    );
    expect(await json("can", "app.posts", "update", "1", "--as", ada.id)).toEqual({ allowed: true });
    expect((await json("who-can", "app.posts", "update", "1")).map((row) => row.email)).toEqual([ada.email]);
    expect((await json("rules", "app.pairs")).map((row) => row.name)).toEqual(["all", "owners"]);
  });

  test("lint exits with 1 on an error", async () => {
    expect(await postern("lint")).toMatchObject({ status: 0, output: "No problems found.\n" });
    await db.sql("create table app.open ()");

    const { status, output } = await postern("lint", "--json");

    expect([status, JSON.parse(output)[0].id]).toEqual([1, "rls_off"]);
  });
});
