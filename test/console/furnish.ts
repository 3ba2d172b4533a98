import { act, call } from "../support/functions.ts";
import { consoleOf } from "./visitor.ts";

/** An organization with something on every page, whose owner is also a superadmin. */
export async function furnish(db, server) {
  const founder = await db.user("owner@acme.example");
  const id = await db.value("select postern.create_organization('Acme', 'acme-inc', $1)", [founder.id]);
  const owner = founder.in({ id });
  await db.sql("select postern.grant_superadmin($1)", [owner.email]);

  const role = await act(owner, "create_role", {
    code: "moderator",
    name: "Moderator",
    permissions: ["posts.moderate"],
  });
  await act(owner, "create_role", { code: "editor", name: "Editor", inherits: ["moderator"] });
  const people = [];
  for (const [name, code] of [
    ["writer", "member"],
    ["moderator", "moderator"],
    ["reader", "customer"],
  ]) {
    const person = await db.user(`${name}@acme.example`);
    await db.sql("select postern.add_member($1, $2, $3)", [id, person.id, code]);
    people.push(person.in({ id }));
  }
  const [writer] = people;
  await writer.sql(
    "insert into app.posts (title, body, published, locked) values ('Launch plan', 'We ship on Monday.', true, true)",
  );

  const group = await act(owner, "create_group", { code: "newsroom", name: "Newsroom", roles: ["member"] });
  for (const member of [writer, owner])
    await act(owner, "add_group_member", { group_id: group.id, principal_id: member.id });
  await act(owner, "invite_member", { email: "designer@acme.example" });
  await act(owner, "update_join_settings", { allow_access_requests: true });
  await call(await db.user("applicant@acme.example"), "request_access", {
    organization_id: id,
    message: "I start next week.",
  });
  await act(owner, "add_domain", { domain: "blog.acme.example" });
  const machine = await act(owner, "create_service_account", { name: "Importer" });
  await act(owner, "create_api_key", { name: "Nightly import", principal_id: machine.id });

  const workspace = await act(owner, "create_workspace", { name: "site", node_types: ["page", "article"] });
  await act(owner, "set_workspace_roles", { workspace: "site", principal_id: writer.id, roles: ["editor"] });
  await call(owner, "register_issuer", {
    name: "legacy",
    issuer: "https://login.acme.example",
    audience: "blog",
    jwks_url: "https://login.acme.example/keys",
    trust_email: true,
  });

  const { submit } = consoleOf(server, owner);
  await submit("vault", "createIntegration", { service: "payments", title: "Live key", api_key: "secret" });
  await submit("providers", "saveOrganizationProvider", {
    provider: "google",
    client_id: "acme",
    client_secret: "secret",
  });
  await submit("oidc-clients", "createOauthClient", {
    app_name: "Wiki",
    app_type: "spa",
    redirect_uris: "https://wiki.acme.example/callback",
  });
  await act(owner, "open_impersonation", { target_principal_id: writer.id, reason: "Helping with a lost draft" });
  const grant = { path: "articles/**", operations: ["read", "update"], condition: "node.owner_id == auth.id" };
  await submit(`roles/${role.id}`, "saveContentGrant", grant);
  await db.sql(`
    select postern.configure('admins_may_lint', true);
    drop index app.comments_author_id_idx;
    insert into postern_private.mail (template, recipient, status, attempts, last_error)
    values ('welcome', 'gone@acme.example', 'failed', 1, '550 No such mailbox')`);

  return { owner, ids: { principal_id: writer.id, group_id: group.id, role_id: role.id, workspace_id: workspace.id } };
}
