import { decodeProtectedHeader, UnsecuredJWT } from "jose";
import * as openid from "openid-client";
import { expect, test } from "vitest";
import { fileDatabase } from "../support/database.ts";
import {
  answerOf,
  CALLBACK,
  CHALLENGE,
  EVERYTHING,
  locationOf,
  newCode,
  oidcSteps,
  outcome,
  refresh,
  SIGNED_OUT,
  VERIFIER,
} from "../support/oidc.ts";
import { fileServer } from "../support/server.ts";

const db = await fileDatabase();
const server = await fileServer(db);
const { connect, register, scene, withToken, userinfoStatus } = oidcSteps(server, db);
const shared = await scene();

test("the ID token and userinfo say the same of the person, and only what the scopes cover", async () => {
  const { acme, person, app, browser } = await scene();
  await browser.post("/auth/profile", { display_name: "Zoë" });
  const tokens = await app.signIn(browser, `${EVERYTHING} phone address`);
  const claims = {
    sub: person.id,
    email: person.email,
    email_verified: true,
    name: "Zoë",
    organization: { id: acme.id, roles: ["member"], groups: [] },
  };

  expect(tokens.scope).toBe(EVERYTHING);
  expect(decodeProtectedHeader(tokens.id_token).alg).toBe("RS256");
  expect(tokens.claims()).toMatchObject({ ...claims, aud: app.client_id, iss: server.url, nonce: "n" });
  expect(await openid.fetchUserInfo(app.config, tokens.access_token, person.id)).toEqual(claims);
  expect((await withToken(tokens).form("/v1/oidc/userinfo", {})).body).toEqual(claims);
  expect((await server.form("/v1/oidc/userinfo", { access_token: tokens.access_token })).body).toEqual(claims);

  const bare = await app.signIn(browser);
  expect(await openid.fetchUserInfo(app.config, bare.access_token, person.id)).toEqual({ sub: person.id });
  expect([bare.refresh_token, bare.claims().amr]).toEqual([undefined, undefined]);

  await db.sql("update postern_public.emails set verified_at = null where principal_id = $1", [person.id]);
  expect((await app.signIn(browser, "openid email")).claims().email_verified).toBe(false);
  expect((await withToken(tokens).get("/v1/oidc/userinfo")).body.email_verified).toBe(false);
});

test("scopes come in any order, and a request that needs no sign-in keeps auth_time", async () => {
  const { app, browser, person } = shared;
  const first = await app.signIn(browser, "email openid", { claims: '{"userinfo": {"name": {"essential": true}}}' });
  expect([first.scope, first.claims().email]).toEqual(["openid email", person.email]);

  for (const extra of [{ prompt: "none" }, { max_age: "10000" }, { display: "page" }]) {
    const { sub, auth_time } = (await app.signIn(browser, "openid", extra)).claims();
    expect([sub, auth_time]).toEqual([person.id, first.claims().auth_time]);
  }
});

test("a secret goes in the body or in a Basic header, encoded or not, and never in both", async () => {
  const { app, browser, person } = shared;
  const basic = await connect(app, openid.ClientSecretBasic(app.client_secret));
  const send = (pair, form) =>
    server.with({ authorization: `Basic ${btoa(pair)}` }).form("/v1/oidc/introspect", { token: "x", ...form });

  expect((await basic.signIn(browser)).claims().sub).toBe(person.id);
  expect(outcome(await send(`${app.client_id}:${app.client_secret}`))).toBe("200 ok");
  expect(outcome(await send(`${app.client_id}:${app.client_secret}`, { client_secret: "x" }))).toBe(
    "400 invalid_request",
  );
  for (const pair of [`${app.client_id}:wrong`, `${app.client_id}:`, "%00:%zz", "a%00:b", "nobody:x"]) {
    const answer = await send(pair);
    expect([outcome(answer), answer.headers.get("www-authenticate")?.slice(0, 5)]).toEqual([
      "401 invalid_client",
      "Basic",
    ]);
  }
});

test("a code is stored hashed, and is bound to its client, redirect, verifier and five minutes", async () => {
  const { app, acme } = shared;
  const code = await newCode(shared, CHALLENGE);
  const where = "where hash = postern_private.digest($1)";
  const left = await db.value(
    `select extract(epoch from expires_at - now()) from postern_private.oauth_codes ${where}`,
    [code],
  );
  expect(Math.ceil(left / 60)).toBe(5);

  expect(outcome(await (await register(acme)).redeem(code, { code_verifier: VERIFIER }))).toBe("400 invalid_grant");
  for (const wrong of [{ code_verifier: "" }, { code_verifier: "x".repeat(43) }, { redirect_uri: SIGNED_OUT }]) {
    expect(outcome(await app.redeem(code, { code_verifier: VERIFIER, ...wrong }))).toBe("400 invalid_grant");
  }
  const answer = await app.redeem(code, { code_verifier: VERIFIER });
  expect([outcome(answer), answer.headers.get("cache-control")]).toEqual(["200 ok", "no-store"]);

  const plain = await newCode(shared);
  expect(outcome(await app.redeem(plain, { code_verifier: VERIFIER }))).toBe("400 invalid_grant");
  await db.sql(`update postern_private.oauth_codes set expires_at = now() ${where}`, [plain]);
  expect(outcome(await app.redeem(plain))).toBe("400 invalid_grant");
});

test("of parallel exchanges one succeeds, and the replays revoke what it got", async () => {
  const code = await newCode(shared, { scope: "openid offline_access" });
  const answers = await Promise.all([1, 2, 3].map(() => shared.app.redeem(code)));
  const tokens = answers.find(({ status }) => status === 200).body;

  expect(answers.map(outcome).sort()).toEqual(["200 ok", "400 invalid_grant", "400 invalid_grant"]);
  expect(await userinfoStatus(tokens)).toBe(401);
  expect(outcome(await refresh(shared.app, tokens))).toBe("400 invalid_grant");
});

test("a redirect that is not registered exactly is never followed", async () => {
  const { app, browser } = shared;
  const near = [`${CALLBACK}/`, `${CALLBACK}?a=1`, CALLBACK.toUpperCase(), CALLBACK.replace(":9", ":10"), ""];
  for (const extra of [...near.map((redirect_uri) => ({ redirect_uri })), { client_id: "nobody" }]) {
    const answer = await browser.page(app.authorizePath({ ...extra, prompt: "none" }));
    expect([answer.status, answer.headers.get("location"), answer.headers.get("refresh")]).toEqual([400, null, null]);
  }
});

test("a public client needs PKCE, and a native one may use any loopback port or its own scheme", async () => {
  const { acme, browser, person } = shared;
  const app = await register(acme, { app_type: "native", redirect_uris: [CALLBACK, "com.example.app:/back?a=1"] });
  const tokens = await app.signIn(browser, "openid offline_access", {
    redirect_uri: CALLBACK.replace(":9", ":51234"),
  });

  expect(app.client_secret).toBeNull();
  expect((await openid.refreshTokenGrant(app.config, tokens.refresh_token)).claims().sub).toBe(person.id);
  expect(answerOf(await app.authorize(browser)).error).toBe("invalid_request");
  const own = await app.authorize(browser, { ...CHALLENGE, redirect_uri: "com.example.app:/back?a=1" });
  expect(own.headers.get("location")).toMatch(/^com\.example\.app:\/back\?a=1&code=/);
  expect((await app.authorize(browser, { redirect_uri: "http://127.0.0.1:9@example.test/callback" })).status).toBe(400);
  expect(outcome(await app.post("introspect", { token: tokens.access_token }))).toBe("401 invalid_client");
});

test.each([
  [{ response_type: "" }, "invalid_request"],
  [{ response_type: "token" }, "unsupported_response_type"],
  [{ response_mode: "fragment" }, "invalid_request"],
  [{ scope: "phone" }, "invalid_scope"],
  [{ request: "e30.e30." }, "request_not_supported"],
  [{ request_uri: "urn:example:1" }, "request_uri_not_supported"],
  [{ ...CHALLENGE, code_challenge_method: "plain" }, "invalid_request"],
  [{ prompt: "none login" }, "invalid_request"],
  [{ max_age: "-1" }, "invalid_request"],
  [{ id_token_hint: "junk" }, "invalid_request"],
  [{ nonce: "n".repeat(4000) }, "invalid_request"],
  [{ display: "popup", ui_locales: "se", claims_locales: "se", acr_values: "1", claims: "{}", extra: "x" }, undefined],
])("request %# comes back with its state, the issuer and the error", async (extra, error) => {
  const answer = answerOf(await shared.app.authorize(shared.browser, { state: "s", ...extra }));

  expect([answer.error, answer.state, answer.iss, "code" in answer]).toEqual([error, "s", server.url, !error]);
});

test("a request object's redirect counts for nothing", async () => {
  const request = new UnsecuredJWT({ redirect_uri: CALLBACK }).encode();
  const answer = await shared.browser.page(shared.app.authorizePath({ request, redirect_uri: SIGNED_OUT }));

  expect([answer.status, answer.headers.get("location")]).toEqual([400, null]);
});

test("a stranger to the organization is shown where an error leads, and is not sent there", async () => {
  const { app, browser } = shared;
  const outsider = server.as(await db.user());
  const faulty = app.authorizePath({ response_type: "token" });

  for (const [answer, status, error] of [
    [await server.page(faulty), 400, "unsupported_response_type"],
    [await outsider.page(app.authorizePath()), 403, "access_denied"],
  ]) {
    expect([answer.status, answer.headers.get("location"), answer.headers.get("refresh")]).toEqual([
      status,
      null,
      null,
    ]);
    expect(answer.text).toContain(error);
  }
  expect(answerOf(await browser.page(faulty)).error).toBe("unsupported_response_type");
  expect(locationOf(await outsider.page(app.authorizePath({ prompt: "login" }))).pathname).toBe("/auth/sign-in");
});

test("a person gets 120 codes a minute", async () => {
  const world = await scene();
  await db.sql("select postern_private.count_attempt('oauth code', $1, 120, '1 minute') from generate_series(1, 119)", [
    world.person.id,
  ]);

  expect(await newCode(world)).toBeDefined();
  expect(answerOf(await world.app.authorize(world.browser)).error).toBe("temporarily_unavailable");
  expect(await newCode(shared)).toBeDefined();
});

test("authorize takes another site's form, and refuses a repeated parameter", async () => {
  const { app, browser } = shared;
  await app.signIn(browser);
  const form = new URLSearchParams(app.authorizePath().split("?")[1]);
  const bounced = await server.with({ origin: "https://app.example.test" }).form("/v1/oidc/authorize", form);

  expect(answerOf(await browser.page(bounced.headers.get("location")))).toHaveProperty("code");
  expect(answerOf(await browser.form("/v1/oidc/authorize", form))).toHaveProperty("code");
  expect(answerOf(await browser.page(`${app.authorizePath()}&scope=api`)).error).toBe("invalid_request");
});

test("the endpoints answer any origin, and bad requests in OAuth's words", async () => {
  const foreign = server.with({ origin: "https://app.example.test", "access-control-request-method": "POST" });
  for (const path of ["/.well-known/jwks.json", "/v1/oidc/token", "/v1/oidc/userinfo", "/v1/oidc/revoke"]) {
    expect((await foreign.request("OPTIONS", path)).headers.get("access-control-allow-origin")).toBe("*");
  }
  expect(outcome(await foreign.form("/v1/oidc/token", {}))).toBe("401 invalid_client");
  expect(outcome(await server.get("/v1/oidc/token"))).toBe("405 invalid_request");
  const challengeTo = async (client) => (await client.get("/v1/oidc/userinfo")).headers.get("www-authenticate");
  expect([await challengeTo(server), await challengeTo(server.as({ token: "pso_guess" }))]).toEqual([
    "Bearer",
    'Bearer error="invalid_token"',
  ]);
  expect(outcome(await shared.app.post("token", { grant_type: "password" }))).toBe("400 unsupported_grant_type");
  expect(outcome(await shared.app.post("token", { grant_type: "client_credentials" }))).toBe("400 unauthorized_client");
  expect(outcome(await shared.app.redeem(""))).toBe("400 invalid_request");
  expect(outcome(await shared.app.redeem("\0"))).toBe("400 invalid_request");
});
