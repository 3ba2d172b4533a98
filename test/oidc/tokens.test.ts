import * as openid from "openid-client";
import { expect, test } from "vitest";
import { fileDatabase } from "../support/database.ts";
import { superadmin } from "../support/functions.ts";
import { enrolTotp } from "../support/mfa.ts";
import {
  answerOf,
  CALLBACK,
  EVERYTHING,
  locationOf,
  newCode,
  oidcSteps,
  outcome,
  refresh,
  SIGNED_OUT,
} from "../support/oidc.ts";
import { fileServer } from "../support/server.ts";
import { data, refusal, v1Client } from "../support/v1.ts";

const db = await fileDatabase();
const server = await fileServer(db);
const v1 = v1Client(server);
const { register, scene, withToken, userinfoStatus } = oidcSteps(server, db);
const shared = await scene();

test("refresh tokens rotate and narrow, work for their own client only, and a replay ends them all", async () => {
  const { acme, app, browser, person } = await scene();
  const first = await app.signIn(browser, EVERYTHING.replace(" api", ""));
  const { token } = await server.requestLink(person.email);
  const own = (await server.post("/auth/magic-link/verify", { token })).body;

  expect((await server.post("/auth/refresh", { refresh_token: first.refresh_token })).status).toBe(401);
  expect(outcome(await refresh(app, own))).toBe("400 invalid_grant");
  expect(outcome(await refresh(await register(acme), first))).toBe("400 invalid_grant");
  expect(outcome(await refresh(app, first, { scope: "openid api" }))).toBe("400 invalid_scope");

  const second = await openid.refreshTokenGrant(app.config, first.refresh_token, { scope: "openid" });
  expect([second.scope, second.claims().auth_time]).toEqual(["openid", first.claims().auth_time]);
  expect(second.refresh_token).not.toBe(first.refresh_token);
  expect(await userinfoStatus(second)).toBe(200);

  await db.sql("update postern_private.refresh_tokens set spent_at = spent_at - interval '1 minute'");
  expect([await refresh(app, first), await refresh(app, second)].map(outcome)).toEqual(
    Array(2).fill("400 invalid_grant"),
  );
  expect([await userinfoStatus(second), (await browser.get("/auth/me")).status]).toEqual([401, 200]);
});

test("only a token with the api scope passes the gate, and an ID token never does", async () => {
  const { app, browser, person } = shared;
  const [without, withApi] = [await app.signIn(browser), await app.signIn(browser, "openid api")];
  const whoAmI = (token) => db.actor(token).value("select postern.principal_id()");

  expect(await whoAmI(withApi.access_token)).toBe(person.id);
  expect(await withToken(withApi).graphql("{ me { id } }")).toEqual({ me: { id: person.id } });
  await expect(whoAmI(without.access_token)).rejects.toMatchObject({ code: "insufficient_scope" });
  await expect(withToken(without).graphql("{ me { id } }")).rejects.toMatchObject({ code: "insufficient_scope" });
  expect(await refusal(withToken(without).get("/v1/me"))).toBe("403 insufficient_scope");
  expect(await refusal(v1({ token: withApi.id_token }, "GET /me"))).toBe("401 unauthorized");
  for (const access_token of [withApi.id_token, person.token]) expect(await userinfoStatus({ access_token })).toBe(401);
});

test("an organization's client serves its members, and sees no other organization of theirs", async () => {
  const { acme, app, browser, person } = await scene();
  const other = await db.organization();
  await other.add("admin", person);
  const { access_token: token } = await app.signIn(browser, EVERYTHING);

  expect(await db.actor(token).column("select id from postern_public.organizations")).toEqual([acme.id]);
  expect((await v1({ token }, "GET /me")).text).not.toContain(other.id);
  expect(await refusal(v1({ token, organizationId: other.id }, "GET ~"))).toBe("404 organization_not_found");
  expect(answerOf(await server.as(other.owner).get(app.authorizePath())).error).toBe("access_denied");
});

test("a client introspects and revokes its own tokens only", async () => {
  const { acme, app, browser, person } = shared;
  const [tokens, rival] = [await app.signIn(browser, "openid offline_access"), await register(acme)];

  for (const token of [tokens.access_token, tokens.refresh_token]) {
    await openid.tokenRevocation(rival.config, token);
    expect(await openid.tokenIntrospection(rival.config, token)).toEqual({ active: false });
    expect(await openid.tokenIntrospection(app.config, token)).toMatchObject({
      active: true,
      sub: person.id,
      client_id: app.client_id,
      scope: "openid offline_access",
    });
    await openid.tokenRevocation(app.config, token);
    expect(await openid.tokenIntrospection(app.config, token)).toEqual({ active: false });
  }
});

const { sql } = db;
test.each([
  ["a block", ({ person }) => sql("select postern.block_principal($1)", [person.id]), "access_denied"],
  [
    "a suspension",
    ({ acme }) => acme.owner.sql("select postern_public.suspend_organization($1, 'unpaid')", [acme.id]),
    "access_denied",
  ],
  [
    "a lockdown",
    async ({ acme }) =>
      data(v1(await superadmin(db), `POST /superadmin/organizations/${acme.id}/lockdown`, { reason: "Leaked keys" })),
    "login_required",
  ],
  [
    "an IP allowlist",
    ({ acme }) => sql("insert into postern_private.guardrails values ($1, '{192.0.2.0/24}')", [acme.id]),
    "access_denied",
  ],
  [
    "a session's greatest age",
    async ({ acme, person }) => {
      await sql(
        "insert into postern_private.guardrails (organization_id, max_session_duration_secs) values ($1, 600)",
        [acme.id],
      );
      await sql(
        "update postern_private.sessions set created_at = created_at - interval '1 hour' where principal_id = $1",
        [person.id],
      );
    },
    "login_required",
  ],
  ["removal", ({ acme, person }) => data(v1(acme.owner, `DELETE ~/members/${person.id}`)), "access_denied"],
  [
    "the sign-in policy",
    ({ acme }) =>
      acme.owner.sql("select postern_public.update_sign_in_policy($1, allowed_methods => '{password}')", [acme.id]),
    "login_required",
  ],
  [
    "required MFA",
    ({ acme }) => acme.owner.sql("select postern_public.update_mfa_requirement($1, true)", [acme.id]),
    "interaction_required",
  ],
])("%s stops authorize, the exchange, refresh, userinfo and introspection", async (_name, impose, error) => {
  const world = await scene();
  const { app, browser } = world;
  const tokens = (await refresh(app, await app.signIn(browser, EVERYTHING))).body;
  const code = await newCode(world);
  expect(await userinfoStatus(tokens)).toBe(200);

  await impose(world);

  expect(answerOf(await app.authorize(browser, { prompt: "none" })).error).toBe(error);
  expect([await app.redeem(code), await refresh(app, tokens)].map(outcome)).toEqual(Array(2).fill("400 invalid_grant"));
  expect(await userinfoStatus(tokens)).toBe(401);
  for (const token of [tokens.access_token, tokens.refresh_token]) {
    expect(await openid.tokenIntrospection(app.config, token)).toEqual({ active: false });
  }
});

test("a person is led through MFA, and the app's token carries it", async () => {
  const { acme, app, browser } = await scene();
  await acme.owner.sql("select postern_public.update_mfa_requirement($1, true)", [acme.id]);
  expect(locationOf(await app.authorize(browser)).pathname).toBe("/auth/mfa");

  await enrolTotp(browser);

  const tokens = await app.signIn(browser, "openid api");
  expect(await db.actor(tokens.access_token).value("select postern.mfa()")).toBe(true);
  expect(tokens.claims().amr).toEqual(["mfa"]);
});

test("apps take no device's place, and offline access outlasts a sign-out but not a revoked device", async () => {
  const { acme, app, browser, person } = await scene();
  await db.sql("insert into postern_private.guardrails (organization_id, max_concurrent_sessions) values ($1, 2)", [
    acme.id,
  ]);
  const online = [];
  for (let count = 0; count < 10; count++) online.push(await app.signIn(browser));
  const offline = await app.signIn(browser, "openid offline_access");
  const stolen = await server.signInWithCookie(person.email);
  const thiefs = await app.signIn(stolen, "openid offline_access");
  const { sessions } = (await browser.get("/auth/sessions")).body;
  expect(sessions.map(({ method }) => method)).toEqual(["magic_link", "magic_link", "issued"]);

  await browser.request("DELETE", `/auth/sessions/${sessions[0].id}`);
  await browser.post("/auth/logout", {});

  expect(await Promise.all([online[0], offline, thiefs].map(userinfoStatus))).toEqual([401, 200, 401]);
});

test("end-session signs out unasked only with this browser's ID token, and returns to a registered address only", async () => {
  const { app, browser, person } = await scene();
  const tokens = await app.signIn(browser, "openid offline_access");
  const fields = { id_token_hint: tokens.id_token, post_logout_redirect_uri: SIGNED_OUT, state: "s" };
  const end = (who, extra) => who.page(openid.buildEndSessionUrl(app.config, { ...fields, ...extra }));
  const elsewhere = await server.signInWithCookie(person.email);

  expect((await end(browser, { post_logout_redirect_uri: CALLBACK })).status).toBe(400);
  expect((await end(browser, { id_token_hint: `${tokens.id_token.slice(0, -8)}AAAAAAAA` })).status).toBe(400);
  expect([(await end(browser, { id_token_hint: "" })).status, (await end(elsewhere)).status]).toEqual([200, 200]);
  expect(await userinfoStatus(tokens)).toBe(200);

  expect((await end(browser)).headers.get("location")).toBe(`${SIGNED_OUT}?state=s`);
  expect([await userinfoStatus(tokens), (await browser.get("/auth/me")).status]).toEqual([401, 401]);
  expect((await elsewhere.get("/auth/me")).status).toBe(200);
  await elsewhere.form("/auth/end-session", fields);
  expect((await elsewhere.get("/auth/me")).status).toBe(401);
});
