import { expect, test } from "vitest";
import { fileDatabase } from "../support/database.ts";
import { act, call, refused, superadmin } from "../support/functions.ts";
import { fileServer } from "../support/server.ts";
import { ALL, create, grant, paths, propertiesAt, site, update } from "./world.ts";

const db = await fileDatabase();
const server = await fileServer(db);

/** Three workspaces with a node each, and the roles viewer and editor. */
async function newsroom() {
  const acme = await site(db);
  for (const name of ["media", "analytics"]) await act(acme.owner, "create_workspace", { name });
  const ids = await acme.plant(
    ...["content", "media", "analytics"].map((workspace) => [`/${workspace}`, {}, { workspace }]),
  );
  await acme.role("viewer", [grant("**")]);
  await acme.role("editor", [grant("**", ["update"])], { inherits: ["viewer"] });
  const seat = (who, workspace, roles, by = acme.owner) =>
    act(by, "set_workspace_roles", { workspace, principal_id: who.id, roles });
  return { ...acme, ids, seat };
}

test("one person is an editor here, a viewer there and absent elsewhere", async () => {
  const { add, ids, seat } = await newsroom();
  const alice = await add();
  await seat(alice, "content", ["editor"]);
  await seat(alice, "media", ["viewer"]);

  expect(await paths(alice)).toEqual(["/content", "/media"]);
  await update(alice, ids["/content"], { title: "A" });
  await refused(update(alice, ids["/media"], { title: "A" }), "forbidden");
  await seat(alice, "content", []);
  await seat(alice, "analytics", ["system_admin"]);
  expect(await paths(alice)).toEqual(["/analytics", "/media"]);
});

test("a role held in a workspace counts in its conditions, and gives nothing in the organization", async () => {
  const acme = await newsroom();
  const alice = await acme.holder(grant("**", ["read"], { condition: "hasRole('admin')" }));
  await acme.seat(alice, "media", ["admin"]);

  expect(await paths(alice)).toEqual(["/media"]);
  await refused(act(alice, "create_workspace", { name: "mine" }), "forbidden");
});

test("an invitation to a workspace admits a newcomer or a member to that one only", async () => {
  const acme = await newsroom();
  const guest = await db.user();
  const invite = (workspace) => act(acme.owner, "invite_member", { email: guest.email, role: "viewer", workspace });
  const [first, second, third] = [await invite("content"), await invite("media"), await invite("analytics")];
  const accept = ({ id }) => call(guest, "accept_invitation", { invitation_id: id });

  expect(await guest.column("select workspace from postern_public.my_invitations() order by 1")).toEqual([
    "analytics",
    "content",
    "media",
  ]);
  await accept(first);
  expect(await paths(guest)).toEqual(["/content"]);
  expect((await call(guest, "me")).current_roles).toEqual(["authenticated_user"]);
  await accept(second);
  expect(await paths(guest)).toEqual(["/content", "/media"]);
  await refused(invite("media"), "already_member");

  await act(acme.owner, "remove_member", { principal_id: guest.id });
  await refused(accept(third), "invitation_not_found");
  await act(acme.owner, "update_workspace", { workspace: "media", allow_invitations: false });
  await refused(invite("media"), "joining_disabled");
});

test("a request for a workspace waits for approval, or needs none, as that workspace says", async () => {
  const acme = await newsroom();
  const [alice, bob, outsider] = [await acme.add(), await acme.add(), await db.user()];
  const request = (who, workspace = "media") => call(who, "request_access", { organization_id: acme.id, workspace });
  const configure = (settings) => act(acme.owner, "update_workspace", { workspace: "media", ...settings });

  await refused(request(alice), "joining_disabled");
  await configure({ allow_access_requests: true, default_roles: ["viewer"], max_pending_requests: 1 });
  const { id } = await request(alice);
  await refused(request(bob), "limit_reached");
  await refused(request(bob, "nowhere"), "joining_disabled");
  expect(await paths(alice)).toEqual([]);
  await act(acme.owner, "approve_access_request", { request_id: id });
  expect(await paths(alice)).toEqual(["/media"]);

  await configure({ require_approval: false });
  expect((await request(bob)).status).toBe("approved");
  expect(await paths(bob)).toEqual(["/media"]);
  await refused(request(outsider), "joining_disabled");
  await act(acme.owner, "update_join_settings", { allow_access_requests: true });
  expect((await request(outsider)).status).toBe("pending");
});

test("with the workspace users, members have their own home and see each other's display names", async () => {
  const acme = await site(db);
  const alice = await acme.add("customer");
  await act(acme.owner, "create_workspace", { name: "users" });
  const bob = await acme.add();
  const home = `/users/${bob.id}`;
  const createIn = (who, path) => create(who, path, {}, { workspace: "users" });
  await db.sql("update postern_public.principals set display_name = 'Bob' where id = $1", [bob.id]);
  await update(bob, bob.id, { phone: "1" });
  await createIn(bob, `${home}/inbox`);

  expect(await propertiesAt(bob, home)).toEqual({ display_name: "Bob", phone: "1" });
  expect(await propertiesAt(alice, home)).toEqual({ display_name: "Bob" });
  expect(await paths(alice)).toEqual([acme.owner, alice, bob].map(({ id }) => `/users/${id}`).toSorted());
  await refused(createIn(alice, `${home}/spam`), "forbidden");
  await refused(createIn(bob, `${home}x`), "forbidden");
  await refused(update(alice, bob.id, { display_name: "X" }), "forbidden");
  await refused(call(acme.owner, "delete_node", { id: bob.id, with_descendants: true }), "forbidden");

  const edge = { source_id: alice.id, type: "MANAGES", target_id: bob.id };
  await refused(call(await acme.add("system_admin"), "relate_nodes", edge), "forbidden");
  await call(acme.owner, "relate_nodes", edge);
  await act(acme.owner, "remove_member", { principal_id: bob.id });
  expect(await propertiesAt(acme.owner, home)).toEqual({ phone: "1" });

  await db.sql("select postern.erase_user($1)", [bob.id]);
  expect((await paths(acme.owner)).filter((path) => path.startsWith(home))).toEqual([]);
  expect(await acme.owner.sql("select from postern_public.relationships")).toEqual([]);
});

test("anonymous access is off until it is enabled, per workspace and interface", async () => {
  const acme = await newsroom();
  await acme.setGrants("anonymous", [grant("**")]);
  const open = (workspace, anonymous_interfaces) =>
    act(acme.owner, "update_workspace", { workspace, anonymous_interfaces });
  const visitor = server.with({ "x-organization-id": acme.id });
  const seen = async () => [
    (await visitor.graphql("{ contentNodes { nodes { path } } }")).contentNodes.nodes.map(({ path }) => path),
    await db.anonymous.column(`select postern.visit('${acme.id}'); select path from postern_public.content_nodes`),
  ];

  expect(await seen()).toEqual([[], []]);
  await open("content", ["http"]);
  await open("media", ["sql"]);
  expect(await seen()).toEqual([["/content"], ["/media"]]);
  expect(await paths(db.anonymous)).toEqual([]);
  await refused(acme.setGrants("anonymous", [grant("**", ALL)]), "validation_error");
  await act(acme.owner, "suspend_organization");
  expect(await seen()).toEqual([[], []]);
});

test("GraphQL writes, lists and filters nodes under the same grants", async () => {
  const acme = await site(db);
  await acme.plant("/a", ["/a/b", { title: "B", pay: 1 }]);
  const client = server.as(await acme.holder(grant("a/**", ["read", "create"], { except_fields: ["pay"] })));

  const { createNode } = await client.graphql(`mutation {
    createNode(input: { workspace: "content", path: "a/c", nodeType: "page", properties: { title: "C" } }) {
      contentNode { path can(action: "update") }
    }
  }`);
  expect(createNode.contentNode).toEqual({ path: "/a/c", can: false });
  expect(
    await client.graphql(`{
      nodeChildren(workspace: "content", path: "/a") { nodes { name properties } }
      paid: contentNodes(filter: { properties: { containsKey: "pay" } }) { totalCount }
      can(table: "content_nodes", action: "read", key: "{\\"workspace\\": \\"content\\", \\"path\\": \\"a\\"}")
    }`),
  ).toEqual({
    nodeChildren: {
      nodes: [
        { name: "b", properties: { title: "B" } },
        { name: "c", properties: { title: "C" } },
      ],
    },
    paid: { totalCount: 0 },
    can: true,
  });
});

test("a narrowed key reaches content only as far as it names content.read and content.write", async () => {
  const { owner, ids } = await newsroom();
  const keyFor = async (permissions) => db.actor((await act(owner, "create_api_key", { name: "k", permissions })).key);
  const reading = await keyFor(["content.read"]);

  expect(await paths(await keyFor(["organizations.update"]))).toEqual([]);
  expect(await paths(reading)).toHaveLength(3);
  await refused(update(reading, ids["/media"], {}), "forbidden");
  await update(await keyFor(["content.read", "content.write"]), ids["/media"], {});

  const managing = await keyFor(["organizations.manage_members"]);
  const invite = (role) =>
    call(managing, "invite_member", { organization_id: owner.organizationId, email: "a@example.test", role });
  await refused(invite("viewer"), "forbidden");
  await invite("member");
});

async function deputyOf(acme, ...grants) {
  const permissions = ["organizations.manage_roles", "organizations.manage_members", "content.manage_workspaces"];
  await acme.role("target", []);
  return acme.add(await acme.role("deputy", grants, { permissions }));
}

test("nobody saves a grant that they do not hold", async () => {
  const acme = await site(db);
  const own = { workspace: "content", except_fields: ["pay"] };
  const secret = grant("a/secret/**", ["read"], { ...own, condition: "false" });
  const deputy = await deputyOf(acme, grant("a/**", ["read"], own), secret, grant("b/*"));
  const give = (...grants) => acme.setGrants("target", grants, deputy);

  for (const wider of [
    [grant("**", ["read"], own)],
    [grant("a/x", ["update"], own)],
    [grant("a/x", ["read"], { workspace: "content" })],
    [grant("a/x", ["read"], { ...own, workspace: "c*" })],
    [grant("b/**")],
    [grant("a/**", ["read"], own)],
    [grant("a/secret/x", ["read"], own), secret],
  ]) {
    await refused(give(...wider), "forbidden");
  }
  await give(
    grant("a/x/**", ["read"], { workspace: "content", fields: ["title"], condition: "node.ok" }),
    grant("b/c"),
  );
  await give(grant("a/**", ["read"], own), secret);

  await acme.setGrants("target", [grant("**")], await acme.add("admin"));
  await refused(give(), "forbidden");
});

test("nobody hands out, or sheds, a role to get at content that they do not hold", async () => {
  const acme = await newsroom();
  const deputy = await deputyOf(acme, grant("**", ["read"], { workspace: "media" }));
  const bob = await acme.add();
  await acme.setGrants("anonymous", [grant("**")]);
  const open = (workspace) => act(deputy, "update_workspace", { workspace, anonymous_interfaces: ["http"] });

  for (const role of ["viewer", "system_admin"]) {
    await refused(act(deputy, "set_member_roles", { principal_id: bob.id, roles: [role] }), "forbidden");
  }
  await refused(act(deputy, "create_role", { code: "heir", inherits: ["viewer"] }), "forbidden");
  await refused(acme.seat(bob, "content", ["viewer"], deputy), "forbidden");
  await refused(acme.seat(bob, "media", ["editor"], deputy), "forbidden");
  await acme.seat(bob, "media", ["viewer"], deputy);
  await refused(open("content"), "forbidden");
  await open("media");

  await acme.seat(bob, "content", ["viewer"]);
  await refused(act(deputy, "remove_member", { principal_id: bob.id }), "forbidden");
  await acme.add(
    await acme.role("barred", [grant("media", ["read"], { workspace: "media", condition: "false" })]),
    deputy,
  );
  await refused(acme.setGrants("barred", [], deputy), "forbidden");
  await refused(act(deputy, "set_member_roles", { principal_id: deputy.id, roles: ["deputy"] }), "forbidden");
});

test("a superadmin manages grants, but cannot open content to themselves", async () => {
  const acme = await newsroom();
  const operator = (await superadmin(db)).in(acme);

  await acme.setGrants("member", [grant("media")], operator);
  expect(await paths(operator)).toEqual([]);
  await refused(acme.setGrants("anonymous", [grant("**")], operator), "forbidden");
  await acme.add("customer", operator);
  await refused(acme.setGrants("customer", [grant("**")], operator), "forbidden");
  await refused(acme.seat(operator, "media", ["viewer"], operator), "forbidden");
});
