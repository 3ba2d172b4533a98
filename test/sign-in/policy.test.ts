import { expect, test } from "vitest";
import { fileDatabase } from "../support/database.ts";
import { act, call, refused } from "../support/functions.ts";
import { outcome, PASSWORD, passwordSteps } from "../support/passwords.ts";
import { fileServer } from "../support/server.ts";

const db = await fileDatabase();
const server = await fileServer(db);
const { login, holder, withPassword, byMagicLink } = passwordSteps(db, server);

const NOT_ALLOWED = "sign_in_method_not_allowed";
const allow = (organization, ...allowed_methods) =>
  act(organization.owner, "update_sign_in_policy", { allowed_methods });
const actorOf = ({ body }) => db.actor(body.access_token);
const currentOrganization = (actor) => actor.value("select postern.organization_id()");

test("signing in to an organization takes a method that it allows, and its page offers only those", async () => {
  const acme = await db.organization();
  const { email } = await withPassword(await acme.add());
  const through = { organization: acme.slug };
  const offered = async (answer) => (await answer).body.providers.map(({ method }) => method);
  await server.post("/auth/magic-link", { email, ...through });
  const { token } = await server.smtp.take(email, /^Sign in/);

  await allow(acme, "password");

  expect(outcome(await server.post("/auth/magic-link/verify", { token }))).toBe(`403 ${NOT_ALLOWED}`);
  expect(outcome(await server.post("/auth/magic-link", { email, ...through }))).toBe(`403 ${NOT_ALLOWED}`);
  expect(outcome(await login(email, PASSWORD, through))).toBe("200");
  expect(await offered(server.get(`/auth/providers?organization=${acme.slug}`))).toEqual(["password"]);
  expect(await offered(server.post("/auth/providers"))).toEqual(expect.arrayContaining(["magic_link", "password"]));
  expect((await server.page(`/auth/sign-in?organization=${acme.slug}`)).text).not.toContain("Email me a link");

  await allow(acme, "magic_link");
  for (const route of ["/auth/login", "/auth/register", "/auth/password/forgot"]) {
    expect(outcome(await server.post(route, { email, password: PASSWORD, ...through }))).toBe(`403 ${NOT_ALLOWED}`);
  }
});

test("a session made elsewhere cannot switch in, name the organization, land in it or count as its member", async () => {
  const [strict, lax] = [await db.organization(), await db.organization()];
  const person = await withPassword(await lax.add("admin", await strict.add("admin")));
  const [byLink, byPassword] = [actorOf(await byMagicLink(person.email)), actorOf(await login(person.email))];
  const memberships = async ({ token }) =>
    (await db.sql(`select postern.authenticate('${token}'); select * from postern_private.caller_rights`)).length;
  expect([await currentOrganization(byLink), await memberships(byLink)]).toEqual([strict.id, 2]);

  await allow(strict, "password");

  await refused(call(byLink, "switch_organization", { organization_id: strict.id }), NOT_ALLOWED);
  await refused(currentOrganization(byLink.in(strict)), NOT_ALLOWED);
  await refused(call(byLink.in(lax), "update_organization", { organization_id: strict.id, name: "Mine" }), NOT_ALLOWED);
  expect([await currentOrganization(byLink), await memberships(byLink)]).toEqual([lax.id, 1]);
  expect([await currentOrganization(byPassword), await memberships(byPassword)]).toEqual([strict.id, 2]);
});

test("a person's key needs api_key and must belong to the organization, and a machine's key always works", async () => {
  const acme = await db.organization();
  const person = await db.user();
  const unbound = await call(person, "create_api_key", { name: "anywhere" });
  const bound = await act(await acme.add("member", person), "create_api_key", { name: "here" });
  const machine = await act(acme.owner, "create_service_account", { name: "CI" });
  const machineKey = await act(acme.owner, "create_api_key", { name: "CI", principal_id: machine.id });
  const enter = ({ key }) => currentOrganization(db.actor(key).in(acme));
  expect(await enter(unbound)).toBe(acme.id);

  await allow(acme, "passkey", "api_key");
  expect(await enter(bound)).toBe(acme.id);
  await refused(enter(unbound), NOT_ALLOWED);

  await allow(acme, "passkey");
  await refused(enter(bound), NOT_ALLOWED);
  expect(outcome(await server.post("/auth/login", { api_key: bound.key }))).toBe(`403 ${NOT_ALLOWED}`);
  expect(await enter(machineKey)).toBe(acme.id);
});

test("an admin cannot lock themselves out, and neither a member nor a key changes the policy", async () => {
  const acme = await db.organization();
  const path = `/v1/organizations/${acme.id}/sign-in-policy`;
  const admin = holder(await byMagicLink((await acme.add("admin")).email));
  const { key } = await act(acme.owner, "create_api_key", { name: "CI" });
  const patch = (client, ...allowed_methods) => client.request("PATCH", path, { json: { allowed_methods } });

  expect(outcome(await patch(admin, "password"))).toBe("409 would_lock_out");
  expect(outcome(await patch(admin, "magic_link", "telepathy"))).toBe("400 validation_error");
  expect(outcome(await patch(server.as(acme.owner), "api_key"))).toBe("400 validation_error");
  expect(outcome(await patch(server.as(await acme.add()), "password"))).toBe("403 forbidden");
  expect(outcome(await patch(server.as({ token: key }), "password", "api_key"))).toBe("403 forbidden");
  expect((await admin.get(path)).body.data.allowed_methods).toEqual([]);

  expect((await patch(admin, " Magic_Link", "oidc:okta")).body.data.allowed_methods).toEqual([
    "magic_link",
    "oidc:okta",
  ]);
  expect(
    await db.column(
      "select after from postern_public.audit_log where action = 'sign_in_policy.updated' and organization_id = $1",
      [acme.id],
    ),
  ).toEqual([{ allowed_methods: ["magic_link", "oidc:okta"] }]);
});
