import { describe, expect, test } from "vitest";
import { fileDatabase } from "../support/database.ts";
import { act, call, delegate, holds, refused, superadmin } from "../support/functions.ts";

const db = await fileDatabase();
await db.sql(
  "select postern.define_permission('posts.edit', 'Edit.'), postern.define_permission('billing.pay', 'Pay.')",
);

const acme = await db.organization();
const MANAGE = ["members", "roles", "service_accounts"].map((what) => `organizations.manage_${what}`);
const deputy = await delegate(acme, ...MANAGE, "posts.edit");
const modest = await act(acme.owner, "create_role", { code: "modest", permissions: ["posts.edit"] });
const mighty = await act(acme.owner, "create_role", { code: "mighty", permissions: ["billing.pay"] });
const heir = await act(acme.owner, "create_role", { code: "heir", inherits: ["mighty"] });
modest.permission = "posts.edit";
mighty.permission = "billing.pay";
heir.permission = "billing.pay";

const code = () => `c${crypto.randomUUID()}`;
const byOwner = (name, args) => act(acme.owner, name, args);
const byDeputy = (name, args) => act(deputy, name, args);

const PATHS = {
  "a direct grant": async (role) => byDeputy("upsert_member", { email: (await db.user()).email, role: role.code }),
  "a change of roles": async (role) =>
    byDeputy("set_member_roles", { principal_id: (await acme.add()).id, roles: [role.code] }),
  "a demotion": async (role) =>
    byDeputy("set_member_roles", { principal_id: (await acme.add(role.code)).id, roles: ["member"] }),
  "a removal": async (role) => byDeputy("remove_member", { principal_id: (await acme.add(role.code)).id }),
  "a new role": (role) => byDeputy("create_role", { code: code(), permissions: [role.permission] }),
  "an edit of their own role": (role) =>
    byDeputy("update_role", { role_id: deputy.role.id, permissions: [...MANAGE, role.permission] }),
  "an edit of the role itself": (role) => byDeputy("update_role", { role_id: role.id, name: "Renamed" }),
  inheritance: (role) => byDeputy("create_role", { code: code(), inherits: [role.code] }),
  "a new group": (role) => byDeputy("create_group", { code: code(), roles: [role.code] }),
  "a group's roles": async (role) =>
    byDeputy("update_group", { group_id: (await byOwner("create_group", { code: code() })).id, roles: [role.code] }),
  "a group's members": async (role) => {
    const group = await byOwner("create_group", { code: code(), roles: [role.code] });
    return byDeputy("add_group_member", { group_id: group.id, principal_id: (await acme.add()).id });
  },
  "an invitation": (role) => byDeputy("invite_member", { email: `${code()}@example.test`, role: role.code }),
  "resending an invitation": async (role) => {
    const { id } = await byOwner("invite_member", { email: `${code()}@example.test`, role: role.code });
    return byDeputy("resend_invitation", { invitation_id: id });
  },
  "an approval": async (role) => {
    await byOwner("update_join_settings", { allow_access_requests: true });
    const { id } = await call(await db.user(), "request_access", { organization_id: acme.id });
    return byDeputy("approve_access_request", { request_id: id, roles: [role.code] });
  },
  "the default roles": (role) => byDeputy("update_join_settings", { default_roles: [role.code] }),
  "self-sign-up": (role) => byDeputy("update_join_settings", { self_sign_up_role: role.code }),
  "a service account": (role) => byDeputy("create_service_account", { name: "bot", roles: [role.code] }),
  "a key of their own": (role) => byDeputy("create_api_key", { name: "k", permissions: [role.permission] }),
  "a service account's key": async (role) => {
    const bot = await byOwner("create_service_account", { name: "bot", roles: [role.code] });
    return byDeputy("create_api_key", { name: "k", principal_id: bot.id });
  },
  "rotating a service account's key": async (role) => {
    const bot = await byOwner("create_service_account", { name: "bot", roles: [role.code] });
    const { id } = await byOwner("create_api_key", { name: "k", principal_id: bot.id });
    return byDeputy("rotate_api_key", { api_key_id: id });
  },
};

test.each(Object.keys(PATHS))("through %s, a deputy handles what they hold and nothing more", async (path) => {
  await PATHS[path](modest);

  for (const role of [mighty, heir]) {
    await expect(PATHS[path](role)).rejects.toMatchObject({
      code: "forbidden",
      message: expect.stringContaining("billing.pay"),
    });
  }
});

test("only an owner makes or unmakes an owner, and only of a person, directly", async () => {
  const [admin, person] = [await acme.add("admin"), await acme.add()];
  const promote = { principal_id: person.id, roles: ["owner"] };

  await refused(act(admin, "set_member_roles", promote), "forbidden");
  await byOwner("set_member_roles", promote);
  await refused(act(admin, "remove_member", { principal_id: person.id }), "forbidden");

  await refused(byOwner("create_group", { code: code(), roles: ["owner"] }), "validation_error");
  await refused(byOwner("create_role", { code: code(), inherits: ["owner"] }), "validation_error");
  await refused(byOwner("update_join_settings", { default_roles: ["owner"] }), "validation_error");
  await refused(byOwner("create_service_account", { name: "bot", roles: ["owner"] }), "validation_error");
});

test("a deputy cannot take a role for themselves, even one without permissions, but an admin can", async () => {
  const admin = await acme.add("admin");

  await refused(
    byDeputy("set_member_roles", { principal_id: deputy.id, roles: [deputy.role.code, "support"] }),
    "forbidden",
  );
  await act(admin, "set_member_roles", { principal_id: admin.id, roles: ["admin", "support"] });
});

test("an owner's narrowed key grants no more than it holds itself", async () => {
  const { key } = await byOwner("create_api_key", { name: "hr", permissions: ["organizations.manage_members"] });
  const grant = async (role) => act(db.actor(key).in(acme), "upsert_member", { email: (await db.user()).email, role });

  await grant("member");
  for (const role of ["owner", "admin", "modest"]) await refused(grant(role), "forbidden");
});

test("an invitation is worth what its sender holds when it is accepted", async () => {
  const [admin, guest] = [await acme.add("admin"), await db.user()];
  const { id } = await act(admin, "invite_member", { email: guest.email, role: "admin" });
  await byOwner("set_member_roles", { principal_id: admin.id, roles: ["member"] });

  await refused(call(guest, "accept_invitation", { invitation_id: id }), "invitation_outdated");

  await byOwner("resend_invitation", { invitation_id: id });
  await call(guest, "accept_invitation", { invitation_id: id });
  expect(await holds(guest, "billing.pay")).toBe(true);
});

describe("a superadmin", async () => {
  const root = await superadmin(db);
  const globex = await db.organization();
  const visitor = root.in(globex);

  test("manages any organization without it becoming their tenant", async () => {
    await act(visitor, "upsert_member", { email: (await db.user()).email, role: "owner" });

    expect(await visitor.column("select principal_id from postern_public.memberships")).toHaveLength(2);
    expect(await root.column("select id from postern_public.organizations order by 1")).toEqual([acme.id, globex.id]);
    expect(await visitor.value("select postern.organization_id()")).toBeNull();
    expect(await holds(visitor, "posts.edit")).toBe(false);
  });

  test("cannot let themselves in, by any way", async () => {
    const bot = await act(visitor, "create_service_account", { name: "bot" });
    await act(visitor, "update_join_settings", {
      allow_access_requests: true,
      require_approval: false,
      self_sign_up_role: "member",
    });
    const request = await act(visitor, "request_access");

    expect(request.status).toBe("pending");
    await refused(act(visitor, "approve_access_request", { request_id: request.id }), "forbidden");
    await refused(act(visitor, "upsert_member", { email: root.email, role: "member" }), "forbidden");
    await refused(act(visitor, "invite_member", { email: root.email }), "forbidden");
    await refused(act(visitor, "join_organization"), "joining_disabled");
    await refused(act(visitor, "create_api_key", { name: "k", principal_id: bot.id }), "forbidden");

    await act(globex.owner, "approve_access_request", { request_id: request.id });
    expect(await visitor.value("select postern.organization_id()")).toBe(globex.id);
    await refused(act(visitor, "set_manager", { principal_id: globex.owner.id, manager_id: root.id }), "forbidden");
    await refused(act(visitor, "set_member_roles", { principal_id: root.id, roles: ["admin"] }), "forbidden");
    await refused(act(visitor, "create_api_key", { name: "k", principal_id: bot.id }), "forbidden");
  });

  test("passes none of it on to a key", async () => {
    const { key } = await call(await superadmin(db), "create_api_key", { name: "k" });

    expect((await call(db.actor(key), "me")).is_superadmin).toBe(false);
    await refused(act(db.actor(key).in(acme), "update_organization", { name: "Mine" }), "forbidden");
  });

  test("is a person, in a table that postern_app cannot see", async () => {
    const bot = await byOwner("create_service_account", { name: "bot" });

    await refused(db.sql("insert into postern_private.superadmins values ($1)", [bot.id]), "user_not_found");
    await refused(root.sql("table postern_private.superadmins"), "42501");
  });

  test("can appoint and dismiss another, but not themselves", async () => {
    const other = await db.user();
    await call(root, "grant_superadmin", { email: other.email });
    await refused(call(other, "revoke_superadmin", { principal_id: other.id }), "forbidden");

    await call(root, "revoke_superadmin", { principal_id: other.id });
    await refused(call(other, "superadmins"), "forbidden");
  });
});
