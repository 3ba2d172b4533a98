import { describe, expect, test } from "vitest";
import { fileDatabase } from "../support/database.ts";
import { act, call, holds, refused } from "../support/functions.ts";

const db = await fileDatabase();
const REASON = "They phoned for help";

async function office() {
  const organization = await db.organization();
  const finance = await act(organization.owner, "create_group", { code: "finance" });
  const join = (actor, { id }) => act(actor, "add_group_member", { group_id: finance.id, principal_id: id });
  const claim = (actor, { id }, claims) => call(actor, "set_member_claims", { principal_id: id, claims });
  async function impersonate(actor, { id }) {
    const opened = await act(actor, "open_impersonation", { target_principal_id: id, reason: REASON });
    return db.actor(opened.session_token).in(organization);
  }
  return { ...organization, admin: await organization.add("admin"), finance, join, claim, impersonate };
}

describe("groups and claims count as rights", () => {
  test("only an owner adds themselves to a group, and not with a narrowed key", async () => {
    const { owner, admin, add, join } = await office();
    const { key } = await act(owner, "create_api_key", { name: "Key", permissions: ["organizations.manage_members"] });

    await refused(join(admin, admin), "forbidden");
    await refused(join(db.actor(key, {}, owner.organizationId), owner), "forbidden");
    await join(admin, await add());
    await join(owner, owner);
    expect(await owner.value("select count(*)::integer from postern_public.group_members")).toBe(2);
  });

  test("impersonating staff takes their groups, at each request", async () => {
    const { owner, admin, add, join, impersonate } = await office();
    const clerk = await add();
    const inside = await impersonate(admin, clerk);

    await join(owner, clerk);

    await refused(call(inside, "me"), "unauthorized");
    await refused(impersonate(admin, clerk), "forbidden");
    await join(owner, admin);
    expect((await call(await impersonate(admin, clerk), "me")).id).toBe(clerk.id);
  });

  test("and their claims, those of the platform too", async () => {
    const { owner, admin, add, claim, impersonate } = await office();
    const clerk = await add();
    await claim(owner, clerk, { wards: ["east"] });
    await refused(impersonate(admin, clerk), "forbidden");

    await claim(owner, admin, { wards: ["east", "west"] });
    const inside = await impersonate(admin, clerk);
    expect((await call(inside, "me")).id).toBe(clerk.id);

    await db.sql(`select postern.set_claims($1, '{"auditor": true}')`, [clerk.id]);
    await refused(call(inside, "me"), "unauthorized");
  });

  test("a customer's groups and claims are their own", async () => {
    const { owner, add, join, claim, impersonate } = await office();
    const customer = await add("customer");
    await join(owner, customer);
    await claim(owner, customer, { plan: "gold" });
    expect((await call(await impersonate(await add("support"), customer), "me")).id).toBe(customer.id);
  });

  test("nobody changes their own through an impersonation", async () => {
    const { owner, admin, add, join, claim, impersonate, finance } = await office();
    const other = await add();
    await act(owner, "create_workspace", { name: "docs" });
    const inside = await impersonate(admin, await add("admin"));
    const workspaceRoles = ({ id }) =>
      act(inside, "set_workspace_roles", { workspace: "docs", principal_id: id, roles: ["member"] });

    await refused(claim(inside, admin, { level: 9 }), "forbidden");
    await refused(join(inside, admin), "forbidden");
    await refused(workspaceRoles(admin), "forbidden");
    await join(owner, admin);
    await refused(act(inside, "remove_group_member", { group_id: finance.id, principal_id: admin.id }), "forbidden");
    await refused(act(inside, "delete_group", { group_id: finance.id }), "forbidden");

    expect(await claim(inside, other, { level: 9 })).toEqual({ level: 9 });
    await join(inside, other);
    await workspaceRoles(other);
  });

  test("a service account is no way to them", async () => {
    const { owner, admin, join, claim } = await office();
    const client = await act(admin, "create_oauth_client", { app_name: "Sync", app_type: "machine" });
    const robot = { id: client.service_account_id };
    const mint = (actor) => act(actor, "create_api_key", { name: "Key", principal_id: robot.id });
    const rotate = (actor) => act(actor, "rotate_oauth_client_secret", { client_id: client.client_id });
    await refused(join(admin, robot), "forbidden");
    await refused(claim(admin, robot, { level: 9 }), "forbidden");

    await join(owner, robot);
    await refused(mint(admin), "forbidden");
    await refused(rotate(admin), "forbidden");
    await join(owner, admin);
    await claim(owner, robot, { level: 9 });
    await refused(mint(admin), "forbidden");
    await mint(owner);

    await claim(owner, admin, { level: 9 });
    expect([(await mint(admin)).key, (await rotate(admin)).client_secret]).toEqual([
      expect.stringMatching(/^psk_/),
      expect.stringMatching(/^psc_/),
    ]);
  });
});

test("a change that gives nobody anything neither writes nor locks their rights", async () => {
  const { id, owner, add, join, finance } = await office();
  const role = await act(owner, "create_role", { code: "nurse" });
  const nurse = await add("nurse");
  await join(owner, nurse);
  const version = () =>
    db.one("select xmin, xmax from postern_private.member_rights where organization_id = $1 and principal_id = $2", [
      id,
      nurse.id,
    ]);
  const before = await version();

  await act(owner, "update_role", { role_id: role.id, description: "Cares" });
  await act(owner, "update_group", { group_id: finance.id, name: "Money" });
  expect(await version()).toEqual(before);

  await act(owner, "update_role", { role_id: role.id, is_staff: false });
  expect(await version()).not.toEqual(before);
});

// These come last, as they empty tables for every organization.
describe("truncating", () => {
  test.each([
    "group_members",
    "group_roles",
    "role_inheritances",
    "role_permissions",
    "groups cascade",
    "roles cascade",
    "permissions cascade",
  ])("%s takes away what came through it", async (target) => {
    const { owner, add, join, finance } = await office();
    await act(owner, "create_role", { code: "reader", permissions: ["audit_log.view_org"] });
    await act(owner, "create_role", { code: "heir", inherits: ["reader"] });
    await act(owner, "update_group", { group_id: finance.id, roles: ["heir"] });
    const clerk = await add();
    await join(owner, clerk);
    expect(await holds(clerk, "audit_log.view_org")).toBe(true);
    const client = await db.pools.owner.connect();

    await client.query(`begin; truncate postern_public.${target}`);
    await client.query("select postern.authenticate($1)", [clerk.token]);
    const { rows } = await client.query("select postern.has_permission('audit_log.view_org') as holds");
    await client.query("rollback").finally(() => client.release());

    expect(rows).toEqual([{ holds: false }]);
  });

  test("membership_roles takes roles away, and memberships also ends keys for good", async () => {
    const { admin, add } = await office();
    const { key } = await act(admin, "create_api_key", { name: "Key" });

    await db.sql("truncate postern_public.membership_roles");
    expect((await call(db.actor(key), "me")).current_roles).toEqual([]);

    await db.sql("truncate postern_public.memberships cascade");
    await add("admin", admin);
    await refused(call(db.actor(key), "me"), "unauthorized");
  });
});
