import { expect, test } from "vitest";
import { fileDatabase } from "../support/database.ts";
import { act, audited, call, holds, refused } from "../support/functions.ts";

const db = await fileDatabase();
await db.sql(
  "select postern.define_permission('posts.' || verb, verb) from unnest('{read,edit,publish}'::text[]) verb",
);

const rights = async (actor) => {
  const { current_roles, current_permissions } = await call(actor, "me");
  return { roles: current_roles, permissions: current_permissions };
};

test("a new organization has the built-in roles, and its owner and admin hold the whole catalogue", async () => {
  const acme = await db.organization();
  const catalogue = await db.column("select code from postern_public.permissions order by 1");

  expect(await acme.owner.column("select code from postern_public.roles where is_system order by rank, code")).toEqual([
    "owner",
    "admin",
    "member",
    "support",
    "system_admin",
    "anonymous",
    "authenticated_user",
    "customer",
  ]);
  expect((await rights(acme.owner)).permissions).toEqual(catalogue);
  expect((await rights(await acme.add("admin"))).permissions).toEqual(catalogue);
  expect((await rights(await acme.add("member"))).permissions).toEqual([]);
});

test("a permission's default roles reach existing organizations, and so does taking them back", async () => {
  const acme = await db.organization();
  const [support, member] = [await acme.add("support"), await acme.add("member")];

  await db.sql("select postern.define_permission('tickets.close', 'Close.', roles => '{support}')");
  expect(await Promise.all([acme.owner, support, member].map((actor) => holds(actor, "tickets.close")))).toEqual([
    true,
    true,
    false,
  ]);

  await db.sql("select postern.define_permission('tickets.close', 'Close.')");
  expect([await holds(acme.owner, "tickets.close"), await holds(support, "tickets.close")]).toEqual([true, false]);

  await db.sql("select postern.drop_permission('tickets.close')");
  expect(await holds(acme.owner, "tickets.close")).toBe(false);
});

test("an app's template reaches old and new organizations, follows its definition, and can be dropped", async () => {
  const old = await db.organization();
  await db.sql("select postern.define_role('reader', permissions => '{posts.read}')");
  const define = "select postern.define_role('writer', 'Writer', permissions => $1, inherits => $2)";
  await db.sql(define, [["posts.edit"], ["reader"]]);
  const writers = [await old.add("writer"), await (await db.organization()).add("writer")];
  for (const writer of writers) {
    expect(await rights(writer)).toEqual({ roles: ["writer", "reader"], permissions: ["posts.edit", "posts.read"] });
  }
  expect(await audited(db, () => db.sql(define, [["posts.edit"], ["reader"]]))).toEqual([]);
  await refused(db.sql("select postern.define_role('reader', inherits => '{writer}')"), "cycle_refused");

  await db.sql(define, [["posts.publish"], []]);
  for (const writer of writers)
    expect(await rights(writer)).toEqual({ roles: ["writer"], permissions: ["posts.publish"] });

  await db.sql("select postern.drop_role('writer'), postern.drop_role('reader')");
  expect(await rights(writers[0])).toEqual({ roles: [], permissions: [] });
  await refused(db.sql("select postern.drop_role('owner')"), "system_role");
});

test("a template leaves a custom role with its code alone, and takes its place once that is deleted", async () => {
  const acme = await db.organization();
  const custom = await act(acme.owner, "create_role", { code: "chief" });
  const member = await acme.add("chief");

  await db.sql("select postern.define_role('chief', permissions => '{posts.publish}')");
  expect(await holds(member, "posts.publish")).toBe(false);

  await act(acme.owner, "delete_role", { role_id: custom.id });
  expect(await holds(member, "posts.publish")).toBe(false);
  expect(await holds(await acme.add("chief"), "posts.publish")).toBe(true);
});

test("a definition that names something unknown says what", async () => {
  await expect(db.sql("select postern.define_role('x', permissions => '{posts.nope}')")).rejects.toThrow("posts.nope");
  await expect(db.sql("select postern.define_permission('a.b', 'A.', '{ghost}')")).rejects.toThrow("ghost");
});

test("a member holds the union of several roles, what those inherit, and what their groups carry", async () => {
  const acme = await db.organization();
  const { owner } = acme;
  const viewer = await act(owner, "create_role", { code: "viewer", permissions: ["posts.read"] });
  await act(owner, "create_role", { code: " Editor ", permissions: ["posts.edit"], inherits: ["viewer"] });
  await act(owner, "create_role", { code: "publisher", permissions: ["posts.publish"] });
  const desk = await act(owner, "create_group", { code: "desk", roles: ["publisher"] });
  const member = await acme.add("member");
  const place = { group_id: desk.id, principal_id: member.id };

  await act(owner, "set_member_roles", { principal_id: member.id, roles: ["member", "EDITOR"] });
  await act(owner, "add_group_member", place);
  expect(await rights(member)).toEqual({
    roles: ["editor", "member", "publisher", "viewer"],
    permissions: ["posts.edit", "posts.publish", "posts.read"],
  });

  await act(owner, "update_role", { role_id: viewer.id, permissions: [] });
  expect(await holds(member, "posts.read")).toBe(false);

  await act(owner, "update_group", { group_id: desk.id, roles: [] });
  expect(await holds(member, "posts.publish")).toBe(false);
  await act(owner, "update_group", { group_id: desk.id, roles: ["publisher"] });
  await act(owner, "remove_group_member", place);
  expect(await holds(member, "posts.publish")).toBe(false);

  await act(owner, "add_group_member", place);
  await act(owner, "delete_group", { group_id: desk.id });
  await act(owner, "delete_role", { role_id: viewer.id });
  expect(await rights(member)).toEqual({ roles: ["editor", "member"], permissions: ["posts.edit"] });
});

test("inheritance cannot loop, and system roles cannot be changed", async () => {
  const { owner } = await db.organization();
  const a = await act(owner, "create_role", { code: "a" });
  await act(owner, "create_role", { code: "b", inherits: ["a"] });
  await act(owner, "create_role", { code: "c", inherits: ["b"] });
  const admin = await owner.value("select id from postern_public.roles where code = 'admin'");

  await refused(act(owner, "update_role", { role_id: a.id, inherits: ["c"] }), "cycle_refused");
  await refused(act(owner, "update_role", { role_id: a.id, inherits: ["a"] }), "cycle_refused");
  await refused(act(owner, "update_role", { role_id: admin, permissions: [] }), "system_role");
  await refused(act(owner, "delete_role", { role_id: admin }), "system_role");
  await refused(act(owner, "create_role", { code: "A" }), "conflict");
  await refused(act(owner, "create_role", { code: "d", permissions: ["nope"] }), "permission_not_found");
});

test("managers form a hierarchy without loops, inside one organization", async () => {
  const acme = await db.organization();
  const [lead, junior] = [await acme.add(), await acme.add()];
  const report = (person, manager) =>
    act(acme.owner, "set_manager", { principal_id: person.id, manager_id: manager.id });
  await report(lead, acme.owner);
  expect((await report(junior, lead)).manager_id).toBe(lead.id);

  await refused(report(acme.owner, junior), "cycle_refused");
  await refused(report(lead, lead), "cycle_refused");
  await refused(report(junior, (await db.organization()).owner), "member_not_found");

  await act(acme.owner, "remove_member", { principal_id: lead.id });
  expect(
    await db.value("select manager_id from postern_public.memberships where principal_id = $1", [junior.id]),
  ).toBeNull();
});

test("a customer belongs without being staff, and sees no other member", async () => {
  const acme = await db.organization();
  const [member, customer] = [await acme.add("member"), await acme.add("customer")];

  expect(await call(customer, "me")).toMatchObject({
    is_staff_at_current_org: false,
    is_customer_at_current_org: true,
  });
  expect(await call(member, "me")).toMatchObject({ is_staff_at_current_org: true, is_customer_at_current_org: false });
  expect(await customer.column("select id from postern_public.principals")).toEqual([customer.id]);
  expect(await member.column("select id from postern_public.principals")).toHaveLength(3);
  const addresses = "select postern_public.memberships_email(m) from postern_public.memberships m order by created_at";
  expect(await member.column(addresses)).toEqual([null, member.email, null]);
  expect(await acme.owner.column(addresses)).toEqual([acme.owner.email, member.email, customer.email]);
  const madeUp = "select postern_public.memberships_email((postern.organization_id(), $1::uuid, null, null))";
  expect(await acme.owner.value(madeUp, [(await db.user()).id])).toBeNull();
});

test("a change is audited with its before and after, and a change to nothing is not", async () => {
  const { owner } = await db.organization();
  const role = await act(owner, "create_role", { code: "editor", permissions: ["posts.read"] });
  const update = () => act(owner, "update_role", { role_id: role.id, permissions: ["posts.edit"] });

  expect(await audited(db, update)).toEqual([
    { action: "role.updated", before: { permissions: ["posts.read"] }, after: { permissions: ["posts.edit"] } },
  ]);
  expect(await audited(db, update)).toEqual([]);
});

test("adding a member rewrites nobody else's rights", async () => {
  const acme = await db.organization();
  const version = () =>
    db.value("select xmin::text from postern_private.member_rights where principal_id = $1", [acme.owner.id]);
  const before = await version();

  await acme.add();

  expect(await version()).toBe(before);
});

test("caller_rights lists the caller's usable memberships, narrowed and bound as the credential is", async () => {
  const [acme, globex, closed] = [await db.organization(), await db.organization(), await db.organization()];
  await globex.add("member", acme.owner);
  await closed.add("member", acme.owner);
  await act(closed.owner, "suspend_organization");
  const { key } = await act(acme.owner, "create_api_key", { name: "ci", permissions: ["posts.read"] });
  await db.sql(
    "create view public.rights as table postern_private.caller_rights; grant select on rights to postern_app",
  );

  expect(await acme.owner.column("select organization_id from rights order by 1")).toEqual([acme.id, globex.id]);
  expect(await db.actor(key).sql("select organization_id, permissions from rights")).toEqual([
    { organization_id: acme.id, permissions: ["posts.read"] },
  ]);
  expect(await db.anonymous.sql("table rights")).toEqual([]);
});
