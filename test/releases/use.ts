import { readFileSync } from "node:fs";
import { join } from "node:path";
import { cookieOf } from "../support/http.ts";
import { enrolTotp } from "../support/mfa.ts";
import { answerOf, CALLBACK, decide, EVERYTHING } from "../support/oidc.ts";
import { PASSWORD } from "../support/passwords.ts";
import { data, v1Client } from "../support/v1.ts";

// What people do with a release before it is recorded. It all goes through the release's own routes and functions.

async function accepted(answer) {
  const { status, body, text } = await answer;
  if (status >= 400) throw new Error(`${status} ${text}`);
  return body;
}

async function mailedLink({ server, smtp }, email) {
  await accepted(server.post("/auth/magic-link", { email }));
  return (await smtp.take(email, /^Sign in/)).token;
}

async function signIn(world, email) {
  const token = await mailedLink(world, email);
  const tokens = await accepted(world.server.post("/auth/magic-link/verify", { token }));
  const { rows } = await world.pool.query("select postern.user_id($1) as id", [email]);
  return { id: rows[0].id, email, token: tokens.access_token, refreshToken: tokens.refresh_token };
}

async function foundOrganizations(world) {
  const { v1, pool } = world;
  const people = {};
  for (const email of ["ada@acme.test", "bob@acme.test", "cat@acme.test", "dan@globex.test"]) {
    people[email.split("@")[0]] = await signIn(world, email);
  }
  const { ada, bob, cat, dan } = people;
  ada.organizationId = (await v1(ada, "POST /organizations", { name: "Acme", slug: "acme" })).id;
  dan.organizationId = (await v1(dan, "POST /organizations", { name: "Globex", slug: "globex" })).id;
  for (const person of [bob, cat]) {
    const invitation = await v1(ada, "POST ~/invitations", { email: person.email, role: "member" });
    await v1(person, `POST /me/invitations/${invitation.id}/accept`);
    person.organizationId = ada.organizationId;
  }

  const desk = await v1(ada, "POST ~/groups", { code: "desk", roles: ["editor"] });
  await v1(ada, `PUT ~/groups/${desk.id}/members/${cat.id}`);
  await v1(ada, `PUT ~/members/${bob.id}/manager`, { manager_id: cat.id });
  await pool.query(readFileSync(join(world.appDir, "by-hand.sql"), "utf8"));
  return people;
}

async function writeContent({ v1, server }, { ada, bob }) {
  await v1(ada, "POST ~/workspaces", { name: "site" });
  const creation = `mutation ($path: String!, $properties: JSON) {
    createNode(input: { workspace: "site", path: $path, nodeType: "article", properties: $properties }) { clientMutationId }
  }`;
  for (const [path, properties] of [
    ["/articles", {}],
    ["/articles/hello", { status: "published", notes: "Shorten it" }],
    ["/articles/soon", { status: "draft" }],
  ]) {
    await server.as(ada).graphql(creation, { path, properties });
  }

  const roles = await v1(ada, "GET ~/roles");
  const grant = (code, grants) =>
    v1(ada, `PUT ~/roles/${roles.find((role) => role.code === code).id}/content-grants`, { grants });
  const published = { path: "articles/**", operations: ["read"], condition: 'node.status == "published"' };
  await grant("member", [{ ...published, except_fields: ["notes"] }]);
  await grant("editor", [{ path: "articles/**", operations: ["read", "create"], condition: { UserInGroup: "desk" } }]);
  await server.as(bob).graphql('mutation { createPost(input: { post: { title: "Spare" } }) { clientMutationId } }');
}

async function connectApp({ v1, server }, owner, cookie) {
  const registration = { app_name: "Wiki", app_type: "web", redirect_uris: [CALLBACK] };
  const { client_id, client_secret } = await v1(owner, "POST ~/oauth-clients", registration);
  const browser = server.with({ cookie });
  const request = new URLSearchParams({ client_id, redirect_uri: CALLBACK, response_type: "code", scope: EVERYTHING });
  const { code } = answerOf(await decide(browser, await browser.page(`/v1/oidc/authorize?${request}`)));
  const grant = { client_id, client_secret, grant_type: "authorization_code", code, redirect_uri: CALLBACK };
  const { access_token, refresh_token, id_token } = await accepted(server.form("/v1/oidc/token", grant));
  return { client_id, client_secret, access_token, refresh_token, id_token };
}

async function helpCustomer(world, staff) {
  const { v1, server } = world;
  const customer = await signIn(world, "hal@shop.test");
  const invitation = await v1(staff, "POST ~/invitations", { email: customer.email, role: "customer" });
  await v1(customer, `POST /me/invitations/${invitation.id}/accept`);
  const opening = { target_principal_id: customer.id, reason: "They cannot find their order." };
  const { session_token, session } = await v1(staff, "POST ~/impersonation-sessions", opening);
  await server.as({ token: session_token }).graphql("{ posts { totalCount } }");
  await v1(staff, `POST ~/impersonation-sessions/${session.id}/close`);
}

async function share({ v1, server, smtp }, author) {
  await v1(author, "POST /share-links", { table: "app.posts", key: 1, email: "gus@guest.test", title: "Draft" });
  const { token } = await smtp.take("gus@guest.test");
  return { link: token, guest: { token: (await accepted(server.post("/auth/share", { token }))).access_token } };
}

/** Gives the credentials that are live afterwards, and the callers to whom the app's questions are put. */
export async function use({ server, smtp, pool, appDir }) {
  const v1 = (...request) => data(v1Client(server)(...request));
  const world = { server, smtp, pool, appDir, v1 };
  const people = await foundOrganizations(world);
  const { ada, bob, cat, dan } = people;
  await writeContent(world, people);
  await helpCustomer(world, ada);

  for (const person of [bob, cat]) await accepted(server.as(person).post("/auth/password", { new_password: PASSWORD }));
  const totp = await enrolTotp(server.as(cat));
  const cookie = cookieOf(await server.form("/auth/magic-link/verify", { token: await mailedLink(world, bob.email) }));
  const account = await v1(ada, "POST ~/service-accounts", { name: "Robot", roles: ["member"] });
  const { key } = await v1(ada, "POST ~/access-keys", { name: "nightly", principal_id: account.id });
  const vault = { service: "crm", api_key: "a third party's key" };
  await v1(ada, "POST ~/integrations", vault);
  await v1(ada, "POST ~/invitations", { email: "eve@acme.test", role: "member" });
  const { link, guest } = await share(world, bob);

  const signedOut = await signIn(world, dan.email);
  await accepted(server.as(signedOut).post("/auth/logout", {}));
  const spentLink = await mailedLink(world, dan.email);
  await accepted(server.post("/auth/magic-link/verify", { token: spentLink }));

  return {
    callers: { ...people, robot: { token: key }, guest, anonymous: null },
    cookie,
    password: PASSWORD,
    totp: { secret: totp.secret, recoveryCode: totp.recoveryCodes[0] },
    unusedLink: await mailedLink(world, dan.email),
    invitation: (await smtp.take("eve@acme.test")).token,
    shareLink: link,
    oidc: await connectApp(world, ada, cookie),
    vault,
    ended: { token: signedOut.token, link: spentLink },
  };
}
