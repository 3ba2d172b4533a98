import * as openid from "openid-client";
import { expect, test } from "vitest";
import { fileDatabase } from "../support/database.ts";
import { superadmin } from "../support/functions.ts";
import { answerOf, CALLBACK, EVERYTHING, oidcSteps, outcome, SIGNED_OUT } from "../support/oidc.ts";
import { fileServer } from "../support/server.ts";
import { data, refusal, v1Client } from "../support/v1.ts";

const db = await fileDatabase();
const server = await fileServer(db);
const v1 = v1Client(server);
const { connect, register, scene, withToken, userinfoStatus } = oidcSteps(server, db);
const shared = await scene();

test("a platform client is a superadmin's, and its tokens change no credential and run no platform", async () => {
  const admin = await superadmin(db);
  const create = `mutation { createOauthClient(input: {appName: "Portal", appType: "web", redirectUris: ["${CALLBACK}"]}) {
      oauthClient { client_id: clientId client_secret: clientSecret } } }`;
  await expect(server.as(shared.acme.owner).graphql(create)).rejects.toMatchObject({ code: "forbidden" });
  const app = await connect((await server.as(admin).graphql(create)).createOauthClient.oauthClient);
  const holder = withToken(await app.signIn(server.as(admin), "openid api"));

  expect((await holder.get("/auth/me")).body).toMatchObject({ id: admin.id, is_superadmin: false });
  for (const [path, body] of [
    ["/auth/password", { new_password: "correct horse battery" }],
    ["/auth/emails", { email: "other@example.test" }],
    ["/auth/api-keys", { name: "key" }],
    ["/auth/mfa/totp", {}],
    ["/auth/terms", { version: "1" }],
  ]) {
    expect(await refusal(holder.post(path, body)), path).toBe("403 forbidden");
  }
  expect(answerOf(await app.authorize(holder)).error).toBe("access_denied");
});

test("only a superadmin makes a client first-party, which skips consent", async () => {
  const { acme, app, browser } = await scene();
  const change = (actor, body) => v1(actor, `PATCH ~/oauth-clients/${app.client_id}`, body);

  expect(await refusal(change(acme.owner, { is_first_party: true }))).toBe("403 forbidden");
  await data(change((await superadmin(db)).in(acme), { is_first_party: true }));
  expect(answerOf(await browser.page(app.authorizePath()))).toHaveProperty("code");
  expect(await refusal(change(acme.owner, { redirect_uris: [SIGNED_OUT] }))).toBe("403 forbidden");
});

test("a machine acts as its service account until its secret is rotated or it is deleted", async () => {
  const { acme } = shared;
  const app = await register(acme, { app_type: "machine", roles: ["support"] });
  const path = `~/oauth-clients/${app.client_id}`;
  const rotate = async (body) => connect(await data(v1(acme.owner, `POST ${path}/rotate-secret`, body)));
  const ask = async (client, extra) =>
    outcome(await client.post("token", { grant_type: "client_credentials", ...extra }));
  const first = withToken(await openid.clientCredentialsGrant(app.config));

  expect((await first.get("/auth/me")).body).toMatchObject({
    id: app.service_account_id,
    current_roles: ["support"],
  });
  expect(await ask(app, { scope: "openid" })).toBe("400 invalid_scope");
  expect((await v1(acme.owner, "GET ~/oauth-clients")).text).not.toContain("psc_");
  expect(await db.value("select string_agg(c::text, '') from postern_private.oauth_clients c")).not.toContain("psc_");

  const second = await rotate({ grace_seconds: 60 });
  expect([await ask(app), await ask(second)]).toEqual(["200 ok", "200 ok"]);
  const third = await rotate({});
  expect([await ask(app), await ask(second), (await first.get("/auth/me")).status]).toEqual([
    "401 invalid_client",
    "401 invalid_client",
    401,
  ]);

  const last = withToken(await openid.clientCredentialsGrant(third.config));
  await data(v1(acme.owner, `DELETE ${path}`));
  expect([await ask(third), (await last.get("/auth/me")).status]).toEqual(["401 invalid_client", 401]);
});

test("a machine gets 600 tokens a minute", async () => {
  const app = await register(shared.acme, { app_type: "machine" });
  const ask = () => app.post("token", { grant_type: "client_credentials" });
  await db.sql(
    "select postern_private.count_attempt('oauth machine', $1, 600, '1 minute') from generate_series(1, 599)",
    [app.client_id],
  );

  expect(outcome(await ask())).toBe("200 ok");
  const refused = await ask();
  expect([outcome(refused), refused.headers.has("retry-after")]).toEqual(["429 temporarily_unavailable", true]);
});

test("a machine client gives nobody more than they hold", async () => {
  const acme = await db.organization();
  const permissions = ["organizations.manage_service_accounts"];
  await data(v1(acme.owner, "POST ~/roles", { code: "integrator", name: "Integrator", permissions }));
  const integrator = await acme.add("integrator");
  const create = (actor, role) =>
    v1(actor, "POST ~/oauth-clients", { app_name: "Sync", app_type: "machine", roles: [role] });
  const powerful = await data(create(acme.owner, "admin"));

  expect((await create(integrator, "integrator")).status).toBe(201);
  for (const actor of [integrator, (await superadmin(db)).in(acme)]) {
    expect(await refusal(create(actor, "admin"))).toBe("403 forbidden");
    expect(await refusal(v1(actor, `POST ~/oauth-clients/${powerful.client_id}/rotate-secret`, {}))).toBe(
      "403 forbidden",
    );
  }
});

test.each([
  ["web", "http://example.test/"],
  ["web", "http://127.0.0.1.example.test/"],
  ["web", "https://user@example.test/"],
  ["web", "https://example.test/#a"],
  ["web", "https://*.example.test/"],
  ["web", "/callback"],
  ["web", " "],
  ["spa", "com.example.app:/back"],
  ["native", "javascript://%0Aalert(1)"],
  ["machine", CALLBACK],
])("a %s client cannot register %j", async (app_type, uri) => {
  const answer = await v1(shared.acme.owner, "POST ~/oauth-clients", {
    app_name: "A",
    app_type,
    redirect_uris: [uri],
  });

  expect([answer.status, Object.keys(answer.body.error.fields)]).toEqual([400, ["redirect_uris"]]);
});

test("deleting an account takes its consents and tokens along", async () => {
  const { app, browser, person } = await scene();
  const tokens = await app.signIn(browser, EVERYTHING);

  await person.sql("select postern_public.delete_my_account()");

  expect(await userinfoStatus(tokens)).toBe(401);
  expect(await db.sql("select from postern_private.oauth_consents where client_id = $1", [app.client_id])).toEqual([]);
});
