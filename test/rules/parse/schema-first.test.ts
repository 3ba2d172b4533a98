// Rules as people write them beside a Prisma-like schema: auth() as a call, camel case, and quantifiers as steps of a path.
import { expect, test } from "vitest";
import { testDatabase } from "../../support/database.ts";
import { ruleWorld } from "../world.ts";

const { db, acme, ada, bob, only, idsOf } = await ruleWorld(`
  create table app.growers (id uuid primary key, "contactEmail" text, barred boolean);
  insert into app.growers select principal_id, address, principal_id = :bob from postern_public.emails;
  create table app.farms (id integer primary key, "organizationId" uuid references postern_public.organizations);
  create table app.shifts ("farmId" integer references app.farms, "growerId" uuid references app.growers, paid boolean);
  create table app.crops (
    id integer primary key, "farmId" integer references app.farms, "growerId" uuid references app.growers,
    "ownerId" text, "organizationId" text, ripe boolean
  );
  insert into app.farms values (1, :acme), (2, :globex);
  insert into app.shifts values (1, :ada, true), (2, :bob, false);
  insert into app.crops values (1, 1, :ada, :ada, :acme, false), (2, 2, :bob, :bob, :globex, true);
  select postern.protect('app.crops');

  create type app.order_input as ("cropId" integer, "isTrial" boolean, "buyerEmail" text);
  create function app.place_order(args app.order_input) returns text language sql return 'placed';
  create function app.harvest("cropId" integer, "isUrgent" boolean) returns text language sql return 'harvested'`);

test.each([
  ["allow", "auth() != null && auth().id == growerId", [1], []],
  ["allow", "auth() == grower", [1], []],
  ["allow", "auth().userId == ownerId || auth().organizationRole == 'owner'", [1], [1, 2]],
  ["allow", "grower.contactEmail == auth().email", [1], []],
  [
    "allow",
    "farm.organization.slug == auth().orgSlug && farm.shifts.some.grower.contactEmail == auth().email",
    [1],
    [],
  ],
  ["allow", "farm.shifts.every.paid", [1], [1]],
  ["allow", "farm.shifts.none.paid", [2], [2]],
  ["allow", "hasRole('owner') && inTenant('acme')", [], [1, 2]],
  ["deny", "auth().organization.id != organizationId", [1], [1]],
  ["deny", "ripe && auth().role != 'owner'", [1], [1, 2]],
  ["deny", "farm.shifts.some.grower.barred", [1], [1]],
])("%s %s", async (effect, rule, forMember, forOwner) => {
  await only("app.crops", ["allow", "read", String(effect === "deny")], [effect, "read", rule]);

  expect([await idsOf(ada, "app.crops"), await idsOf(acme.owner, "app.crops")]).toEqual([forMember, forOwner]);
});

test("a default and a function's rules read auth() too", async () => {
  await only("app.crops", ["allow", "all", "auth().userId == ownerId"]);
  await db.sql(`
    select postern.default_from('app.crops', 'organizationId', 'auth().organization.id');
    select postern.default_from('app.crops', 'ownerId', 'auth().userId');
    select postern.allow_function('app.harvest', $$auth().role == 'member' && isUrgent && can('app.crops', 'detail', args.cropId)$$);
    select postern.allow_function('app.place_order', $$(auth() == null && args.isTrial) || auth().role == 'member'$$);
    select postern.deny_function('app.place_order', 'args.cropId == 2 || args.buyerEmail != auth().email')`);
  const order = (who, crop) => who.value("select app.place_order(($1, false, $2))", [crop, ada.email]);

  expect(await ada.value(`insert into app.crops (id) values (3) returning "organizationId"`)).toBe(acme.id);
  expect([await ada.value("select app.harvest(3, true)"), await order(ada, 1)]).toEqual(["harvested", "placed"]);
  for (const call of [() => bob.sql("select app.harvest(3, true)"), () => order(ada, 2), () => order(bob, 1)]) {
    await expect(call()).rejects.toMatchObject({ code: "forbidden" });
  }
});

test("the adopted users' own columns win over the newer names, auth.postern still reaches those, and inTenant takes a key", async () => {
  const adopted = await testDatabase();
  await adopted.sql(`
    create schema app;
    create table app.people (id serial primary key, email text, role text, address text, is_superadmin boolean);
    insert into app.people values (1, 'eve@example.test', 'chef', 'Mill Lane', true);
    create table app.menus (id integer primary key, organization_id uuid, "personId" integer unique references app.people);
    insert into app.menus values (1, null, 1);
    select postern.adopt_users('app.people'), postern.protect('app.menus', 'organization_id', true);
    select postern.allow('app.menus', 'all', $$auth().role == 'chef' && auth.address == 'Mill Lane' && auth.is_superadmin$$);
    select postern.deny('app.menus', 'read', $$auth().id != personId || auth.menu.id != id$$);
    select postern.deny('app.menus', 'read', $$auth.postern.is_superadmin || !(auth.postern.address in '127.0.0.0/8')$$)`);
  const token = await adopted.value(
    "select postern.issue_token(id) from postern_public.principals where kind = 'human'",
  );
  const eve = adopted.actor(token);

  expect(await eve.column("select id from app.menus")).toEqual([1]);
  expect(await eve.column("delete from app.menus returning id")).toEqual([]);

  await adopted.sql(`
    create table app.kitchens (id text primary key);
    create table app.tips (id integer);
    insert into app.kitchens values ('kitchen_1'), ('kitchen_2');
    insert into app.tips values (1), (2);
    select postern.adopt_organizations('app.kitchens'), postern.protect('app.tips');
    select postern.add_member(postern.organization_id_of('kitchen_1'), id, 'owner') from postern_public.principals where kind = 'human';
    select postern.allow('app.tips', 'read', $$id == 1 && inTenant('kitchen_1') || inTenant('kitchen_2')$$);
    select postern.allow('app.tips', 'delete', $$inTenant('kitchen_1') && auth.menus.some(true)$$)`);

  expect(await eve.column("select id from app.tips")).toEqual([1]);
  // Through adopted users the rows of every tenant count, so acting in one is no tie.
  expect(
    await adopted.column("select message from postern.lint() where id = 'unbound_role' and object ~ 'tips'"),
  ).toEqual([expect.stringContaining("auth.menus.some(true)")]);
});
