import { describe, expect, test } from "vitest";
import { withPrincipal } from "../../../server/app/with-principal.ts";
import { fileServer } from "../../support/server.ts";
import { ruleWorld } from "../world.ts";

const { db, acme, globex, ada, bob, fill, only, idsOf, matches } = await ruleWorld(`
  create table app.offices (
    id integer primary key, network cidr, host inet, networks cidr[], hosts inet[], label text, data jsonb, needs text
  );
  insert into app.offices values
    (1, '192.0.2.0/24', '192.0.2.7', '{10.0.0.0/8,192.0.2.0/25}', '{192.0.2.7,null}', '192.0.2.0/24', '["x", 1, "192.0.2.0/24"]', 'member'),
    (2, '2001:db8::/32', '2001:db8::1/64', '{2001:db8::/32}', '{}', 'nonsense', '"2001:db8::/32"', 'owner'),
    (3, '::ffff:192.0.2.0/120', '::ffff:192.0.2.7', '{::ffff:192.0.2.0/120}', null, null, '{}', null),
    (4, null, null, '{::/0}', '{198.51.100.1}', '198.51.100.0/24', null, 'admin');
  create table app.desks (id integer primary key, organization_id uuid, office_id integer references app.offices);
  insert into app.desks values (1, :acme, 1), (2, :acme, 2), (3, :acme, null);

  create table app.sessions (
    id serial primary key, organization_id uuid, host_id uuid references postern_public.principals,
    desk_id integer references app.desks, chairs boolean
  );
  insert into app.sessions (organization_id, host_id, desk_id, chairs) values (:acme, :ada, 1, true), (:acme, :bob, 2, false), (:globex, :bob, null, true);
  create table app.biographies (person_id uuid primary key references postern_public.principals, age integer);
  insert into app.biographies values (:ada, 36);
  create table app.lamps (id integer primary key, organization_id uuid, desk_id integer references app.desks, watts integer, unique (organization_id, desk_id));
  insert into app.lamps values (7, :acme, 1, 40), (8, :acme, 2, null), (9, :globex, 3, 60), (10, :globex, 1, 60);

  create table app.recipes (id serial primary key, organization_id uuid, parent_id integer references app.recipes, name text);
  insert into app.recipes (organization_id, name) values (null, 'bread'), (:acme, 'soup'), (:globex, 'cake');
  select postern.protect('app.offices'), postern.protect('app.biographies'), postern.protect('app.recipes', 'organization_id', true);
  select postern.protect(name, 'organization_id') from unnest('{app.desks,app.sessions,app.lamps}'::regclass[]) as name`);
await globex.add("member", bob);
const server = await fileServer(db);
const root = await db.user();
await db.sql("select postern.grant_superadmin($1)", [root.email]);

const refusedRule = (table, rule, message) => expect(matches(table, rule)).rejects.toThrow(message);
const findings = (id) => db.column("select message from postern.lint() where id = $1", [id]);

describe("auth.address", () => {
  const from = (clientAddress, table = "app.offices", pool = db.pools.owner) =>
    withPrincipal(pool, ada.token, (client) => client.query(`select id from ${table} order by id`), {
      clientAddress,
    }).then(({ rows }) => rows.map(({ id }) => id));

  test.each([
    ["auth.address in network", [1, 3], [2]],
    ["!(auth.address in network)", [2], [1, 3]],
    ["network.contains(auth.address)", [1, 3], [2]],
    ["auth.address in host", [1, 3], [2]],
    ["auth.address in networks", [1, 3], [2, 4]],
    ["!(auth.address in hosts)", [2, 4], [1, 2, 4]],
    ["!(auth.address in label)", [4], [1, 4]],
    ["auth.address in data", [1], [2]],
    ["id == 1 && auth.address in '192.0.2.0/24'", [1], []],
    ["id == 1 && auth.address in ['10.0.0.0/8', '2001:db8::/48']", [], [1]],
    ["auth.address in [network, '2001:db8::5'] && id > 2", [3], [3, 4]],
    ["host in '192.0.2.0/24'", [1, 3], [1, 3]],
    ["host in ['192.0.2.0/24'] || host in hosts", [1], [1]],
  ])("%s", async (rule, byFour, bySix) => {
    await only("app.offices", ["allow", "read", rule]);

    expect([await from("192.0.2.7"), await from("::ffff:192.0.2.7"), await from("2001:db8::5")]).toEqual([
      byFour,
      byFour,
      bySix,
    ]);
  });

  test("what is no network is refused", async () => {
    await refusedRule("app.offices", "auth.address in '192.0.2.0/33'", "is not a valid inet");
    await refusedRule("app.offices", "auth.address in id", "Expected a network but found a number");
  });

  test("a client has the address of its connection, and cannot claim another", async () => {
    await only("app.desks", [
      "allow",
      "read",
      "auth.address in office.network || (id == 3 && auth.address in '127.0.0.0/8')",
    ]);

    expect(await from("192.0.2.7", "app.desks")).toEqual([1]);
    expect(await ada.column("set local postern.assumed_address = '192.0.2.7'; select id from app.desks")).toEqual([3]);
    expect(await server.as(ada).graphql("{ desks { nodes { id } } }")).toEqual({ desks: { nodes: [{ id: 3 }] } });
    await expect(from("192.0.2.7", "app.desks", db.pools.app)).rejects.toMatchObject({ code: "forbidden" });
  });

  test("explain and who_can know no address unless they are given one", async () => {
    await only("app.desks", ["allow", "read", "auth.address in office.network && auth.role == 'owner'"]);
    const assuming = (address, query) => db.column(fill(`set local postern.assumed_address = '${address}'; ${query}`));
    const verdict = `select verdict from postern.explain('app.desks', 'read', 1, '${acme.owner.id}') where effect = 'allow'`;
    const whoCan = "select principal_id from postern.who_can('app.desks', 'read', 1)";

    for (const [address, expected] of [
      ["", null],
      ["192.0.2.7", true],
      ["10.0.0.1", false],
    ]) {
      expect(await assuming(address, verdict)).toEqual([expected]);
      expect(await assuming(address, whoCan)).toEqual(expected ? [acme.owner.id] : []);
    }
    await expect(assuming("192.0.2.0/24", verdict)).rejects.toThrow("must be an IP address");
  });
});

describe("auth.role", () => {
  test("equals each role that the caller holds, and is unknown without one", async () => {
    const both = await acme.add("admin");
    await db.sql("select postern.define_role('cook')");
    await acme.add("cook", both);
    const people = [ada, both, await db.user()];

    for (const [rule, ...expected] of [
      ["auth().role == needs", [1], [4], []],
      ["id == 1 && 'cook' == auth.role && auth.organizationRole == 'admin'", [], [1], []],
      ["id == 1 && auth.role != 'cook'", [1], [], []],
      ["id == 1 && auth.role in ['owner', 'cook']", [], [1], []],
      ["id == 1 && auth.role == null", [], [], [1]],
    ]) {
      await only("app.offices", ["allow", "read", rule]);
      expect(await Promise.all(people.map((person) => idsOf(person, "app.offices"))), rule).toEqual(expected);
    }
  });

  test("lint knows it for a role", async () => {
    await only("app.offices", [
      "allow",
      "read",
      "auth.role == 'admin' && auth.role == 'amdin' && auth.role in auth.claims.wanted",
    ]);
    const found = await db.column("select id from postern.lint() where object like '% on app.offices' order by 1");

    expect(found).toEqual(["unbound_role", "unknown_role"]);
  });
});

describe("relations from the caller", () => {
  test.each([
    ["auth.sessions.some(chairs)", [1, 2, 3], []],
    ["auth.sessions.some(desk_id == this.id)", [1], [2]],
    ["auth.sessions.none.chairs", [], [1, 2, 3]],
    ["auth.sessions.some.desk.lamp.watts == 40", [1, 2, 3], []],
    ["auth.biography.age > 30", [1, 2, 3], []],
    ["auth.sessions.count(chairs) == 1", [1, 2, 3], []],
    ["auth.biography == null", [], [1, 2, 3]],
  ])("%s counts only this tenant's rows", async (rule, forAda, forBob) => {
    expect([await matches("app.desks", rule), await idsOf(bob, "app.desks")]).toEqual([forAda, forBob]);
  });

  test("Postern's own tables are no such relations", async () => {
    await refusedRule("app.desks", "auth.credentials.some(true)", "There is no auth.credentials");
    await refusedRule("app.desks", "auth.sesions.some(true)", "Did you mean");
  });

  test("without a tenant they count where the caller acts, and lint asks for a tie", async () => {
    await only("app.offices", ["allow", "read", "auth.sessions.some(chairs)"]);
    expect([await idsOf(bob, "app.offices"), await idsOf(bob.in(globex), "app.offices")]).toEqual([[], [1, 2, 3, 4]]);
    expect(await findings("unbound_role")).toEqual([expect.stringContaining("decides auth.sessions.some(chairs)")]);

    await only("app.offices", ["allow", "read", "true"], ["deny", "read", "auth.sessions.some(!chairs)"]);
    expect(await findings("unbound_role")).toEqual([expect.stringContaining("Anyone can escape it")]);

    await only("app.offices", [
      "allow",
      "read",
      "inTenant('acme') && auth.sessions.some(chairs) || auth.biography.age > 90",
    ]);
    expect([await idsOf(ada, "app.offices"), await idsOf(bob.in(globex), "app.offices")]).toEqual([[1, 2, 3, 4], []]);
    expect(await findings("unbound_role")).toEqual([]);
  });
});

describe("the far side of a unique key", () => {
  test.each([
    ["lamp.watts == 40", [1]],
    ["!(lamps.watts == 60)", [1]],
    ["lamp == null", [3]],
    ["lamp != null && lamp.watts == null", [2]],
    ["lamp == 8", [2]],
    ["lamp.desk.id == id", [1, 2]],
    ["lamps.some(watts > 0)", [1]],
    ["lamps.every(watts > 0)", [1, 3]],
  ])("%s", async (rule, expected) => {
    expect(await matches("app.desks", rule)).toEqual(expected);
  });

  test("lint reports a row that anyone may point at one that has no tenant", async () => {
    await db.sql(`
      create table app.doors (office_id integer unique references app.offices, keeper_id uuid);
      select postern.protect('app.doors'), postern.allow('app.doors', 'create', 'true')`);
    await only("app.offices", ["allow", "read", "door.keeper_id == auth.id"]);
    expect(await findings("open_reference")).toEqual([expect.stringContaining("any row of app.offices")]);

    await only("app.doors", ["allow", "create", "can(office, 'read')"]);
    expect(await findings("open_reference")).toEqual([]);
  });

  test("a key that is not unique still has many rows", async () => {
    await refusedRule("app.desks", "sessions.chairs", "That relation has many rows");
    await refusedRule("app.desks", "session == null", "has no column or relation session");
  });
});

describe("global rows", () => {
  const OPEN = ["allow", "all", "true"];
  const rename = (who) => who.column("update app.recipes set name = name returning id");
  const addGlobal = "insert into app.recipes (organization_id, name) values (null, 'new') returning organization_id";

  test("an allow that does not name auth.is_superadmin lets nobody change them", async () => {
    await only("app.recipes", OPEN);

    expect([await rename(root), await rename(ada)]).toEqual([[], [2]]);
    await expect(root.sql(addGlobal)).rejects.toMatchObject({ code: "42501" });
  });

  test("one that does lets a superadmin, as far as it is true itself", async () => {
    await only("app.recipes", OPEN, [
      "allow",
      "create,update,delete",
      "auth.is_superadmin && name != 'locked' || name == 'bread'",
    ]);

    expect([await rename(root), await rename(ada)]).toEqual([[1], [2]]);
    expect([await root.value(addGlobal), await ada.value(addGlobal)]).toEqual([null, acme.id]);
    await expect(root.sql("insert into app.recipes (name) values ('locked')")).rejects.toMatchObject({ code: "42501" });
    await expect(root.sql("update app.recipes set name = 'locked'")).rejects.toMatchObject({ code: "42501" });
    expect(await root.in(globex).column("delete from app.recipes where id > 1 returning name")).toEqual(["new"]);
    expect(await db.column("select principal_id from postern.who_can('app.recipes', 'delete', 1)")).toEqual([root.id]);
  });

  test("a superadmin who is a member asks for a global row with null, and moves none", async () => {
    await only("app.recipes", ["allow", "read", "true"], ["allow", "create,update", "auth.is_superadmin"]);
    const member = await acme.add();
    await db.sql("select postern.grant_superadmin($1)", [member.email]);
    const create = async (fields) =>
      (
        await server
          .as(member)
          .graphql(`mutation { createRecipe(input: {recipe: {${fields}}}) { recipe { organizationId } } }`)
      ).createRecipe.recipe.organizationId;

    expect([await create("organizationId: null"), await create('name: "own"')]).toEqual([null, acme.id]);
    for (const [id, tenant] of [
      [1, acme.id],
      [2, null],
    ]) {
      const can = (changes) =>
        member.value("select postern.can('app.recipes', 'update', $1::integer, $2)", [id, changes]);
      expect([await can({ name: "x" }), await can({ organization_id: tenant })]).toEqual([true, false]);
      await expect(
        member.sql("update app.recipes set organization_id = $2 where id = $1", [id, tenant]),
      ).rejects.toThrow("cannot be moved");
    }

    await only("app.recipes", ["allow", "create", "auth.is_superadmin && organization_id == null"]);
    const canCreate = (values) => member.value("select postern.can('app.recipes', 'create', $1::jsonb)", [values]);
    expect([await canCreate({ organization_id: null }), await canCreate({})]).toEqual([true, false]);
    await db.sql("select postern.revoke_superadmin($1)", [member.id]);
  });

  test("such an allow may inherit, and be asked by can()", async () => {
    await db.sql(
      "delete from app.recipes where id > 3; insert into app.recipes values (20, null, 1, 'rolls'), (21, null, null, 'jam')",
    );
    await only(
      "app.recipes",
      ["allow", "read,update", "true"],
      ["allow", "update", "auth.is_superadmin && (name == 'bread' || can(parent))"],
      ["allow", "delete", "can(this, 'update')"],
    );

    expect((await rename(root)).sort()).toEqual([1, 20]);
    expect(await root.column("delete from app.recipes where id >= 20 returning id")).toEqual([20]);
  });

  test("dropping a column of that allow with CASCADE opens nothing", async () => {
    await db.sql("alter table app.recipes add is_open boolean");
    await only("app.recipes", OPEN, ["allow", "delete", "auth.is_superadmin && is_open"]);

    await db.sql("alter table app.recipes drop is_open cascade");

    expect(await ada.column("delete from app.recipes returning id")).toEqual([]);
    await only("app.recipes");
  });
});

test("auth.is_system is true in a job that the owner runs as the system, and only there", async () => {
  await only("app.desks", ["allow", "read", "auth.is_system && id < 3"]);
  const job = (organization) => `select postern.act_as_system(${organization}); select id from app.desks order by id`;

  expect([
    await db.column(fill(job(":acme"))),
    await db.column(fill(job(":globex"))),
    await db.column(job("")),
  ]).toEqual([[1, 2], [], []]);
  expect([await idsOf(ada, "app.desks"), await idsOf(root, "app.desks")]).toEqual([[], []]);
  await expect(ada.sql(fill(job(":acme")))).rejects.toMatchObject({ code: "42501" });
  await expect(db.sql(fill(job(":ada")))).rejects.toMatchObject({ code: "organization_not_found" });
  expect(
    await db.value(`select bool_and(e.allowed)
      from postern_public.principals p, postern.explain('app.desks', 'read', 1, p.id) e where p.kind = 'system'`),
  ).toBe(true);
});
