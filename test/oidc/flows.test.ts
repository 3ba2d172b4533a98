import { decodeProtectedHeader } from "jose";
import * as openid from "openid-client";
import { describe, expect, test } from "vitest";
import { fileDatabase } from "../support/database.ts";
import { superadmin } from "../support/functions.ts";
import { cookieOf } from "../support/http.ts";
import { enrolTotp } from "../support/mfa.ts";
import { answerOf, CALLBACK, decide, locationOf, oidcSteps, SIGNED_OUT } from "../support/oidc.ts";
import { fileServer } from "../support/server.ts";
import { data, refusal, v1Client } from "../support/v1.ts";

const db = await fileDatabase();
const server = await fileServer(db);
const v1 = v1Client(server);
const { connect, register, scene, withToken, userinfoStatus } = oidcSteps(server, db);
const shared = await scene();

const EVERYTHING = "openid email profile organization offline_access api";
const CHALLENGE = { code_challenge: "E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM", code_challenge_method: "S256" };
const VERIFIER = "dBjftJeZ4CVP-mB92K27uhbUJU1p1r_wW1gFWFOEjXk";
const outcome = ({ status, body }) => `${status} ${body?.error ?? "ok"}`;
const refresh = (app, { refresh_token }, extra) =>
  app.post("token", { grant_type: "refresh_token", refresh_token, ...extra });
const newCode = async ({ app, browser }, extra) => answerOf(await app.authorize(browser, extra)).code;

describe("the code flow", () => {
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
    expect(bare.refresh_token).toBeUndefined();

    await db.sql("update postern_public.emails set verified_at = null where principal_id = $1", [person.id]);
    expect((await app.signIn(browser, "openid email")).claims().email_verified).toBe(false);
    expect((await withToken(tokens).get("/v1/oidc/userinfo")).body.email_verified).toBe(false);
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
    expect((await app.authorize(browser, { redirect_uri: "http://127.0.0.1:9@example.test/callback" })).status).toBe(
      400,
    );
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
    [
      { display: "popup", ui_locales: "se", claims_locales: "se", acr_values: "1", claims: "{}", extra: "x" },
      undefined,
    ],
  ])("request %# comes back with its state, the issuer and the error", async (extra, error) => {
    const answer = answerOf(await shared.app.authorize(shared.browser, { state: "s", ...extra }));

    expect([answer.error, answer.state, answer.iss, "code" in answer]).toEqual([error, "s", server.url, !error]);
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
    expect(outcome(await server.get("/v1/oidc/userinfo"))).toBe("401 invalid_token");
    expect(outcome(await shared.app.post("token", { grant_type: "password" }))).toBe("400 unsupported_grant_type");
    expect(outcome(await shared.app.post("token", { grant_type: "client_credentials" }))).toBe(
      "400 unauthorized_client",
    );
    expect(outcome(await shared.app.redeem(""))).toBe("400 invalid_request");
    expect(outcome(await shared.app.redeem("\0"))).toBe("400 invalid_request");
  });
});

describe("prompts and consent", () => {
  test("consent is asked once for a scope, and again after a disconnect or a new redirect", async () => {
    const { acme, app, browser } = await scene();
    const silently = async (who, extra) =>
      answerOf(await who.page(app.authorizePath({ prompt: "none", ...extra }))).error;
    expect([await silently(server), await silently(browser)]).toEqual(["login_required", "consent_required"]);

    const page = await browser.page(app.authorizePath());
    expect(answerOf(await decide(browser, page, "deny")).error).toBe("access_denied");
    expect((await decide(browser.with({ origin: "https://app.example.test" }), page)).status).toBe(403);
    expect((await decide(await server.signInWithCookie(acme.owner.email), page)).text).toContain("Continue to Wiki?");

    const tokens = await app.signIn(browser, "openid offline_access");
    expect([await silently(browser), await silently(browser, { scope: "openid api" })]).toEqual([
      undefined,
      "consent_required",
    ]);
    expect((await browser.page(app.authorizePath({ prompt: "consent" }))).status).toBe(200);

    const pending = await newCode({ app, browser });
    await browser.form(`/auth/apps/${app.client_id}/disconnect`, {});
    expect([await silently(browser), await userinfoStatus(tokens)]).toEqual(["consent_required", 401]);
    expect([await refresh(app, tokens), await app.redeem(pending)].map(outcome)).toEqual(
      Array(2).fill("400 invalid_grant"),
    );

    await app.signIn(browser);
    await data(v1(acme.owner, `PATCH ~/oauth-clients/${app.client_id}`, { redirect_uris: [CALLBACK, SIGNED_OUT] }));
    expect(await silently(browser)).toBe("consent_required");
  });

  test.each([{ prompt: "login" }, { max_age: "0" }, { max_age: "60" }])("%o takes one new sign-in", async (extra) => {
    const { app, browser, person } = await scene();
    await db.sql(
      "update postern_private.sessions set authenticated_at = now() - interval '1 hour' where principal_id = $1",
      [person.id],
    );
    const before = (await app.signIn(browser, "openid", { max_age: "10000" })).claims().auth_time;

    const signIn = await browser.page(app.authorizePath({ ...extra, login_hint: person.email }));
    const { redirect_to, email } = answerOf(signIn);
    expect([locationOf(signIn).pathname, email]).toEqual(["/auth/sign-in", person.email]);
    expect(locationOf(await browser.page(redirect_to)).pathname).toBe("/auth/sign-in");

    const { token } = await server.requestLink(email, { redirect_to });
    const verified = await server.form("/auth/magic-link/verify", { token });
    const back = await server.with({ cookie: cookieOf(verified) }).page(verified.headers.get("location"));
    const tokens = await openid.authorizationCodeGrant(app.config, locationOf(back), { maxAge: 60 });
    expect(tokens.claims().auth_time - before).toBeGreaterThanOrEqual(3599);
  });

  test("id_token_hint must name the person who is signed in", async () => {
    const { acme, app, browser } = shared;
    const extra = { prompt: "none", id_token_hint: (await app.signIn(browser)).id_token };

    expect(answerOf(await app.authorize(browser, extra))).toHaveProperty("code");
    expect(answerOf(await app.authorize(await server.signInWithCookie(acme.owner.email), extra)).error).toBe(
      "login_required",
    );
  });
});

describe("tokens", () => {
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
    for (const access_token of [withApi.id_token, person.token])
      expect(await userinfoStatus({ access_token })).toBe(401);
  });

  test("an organization's client serves its members, and sees no other organization of theirs", async () => {
    const { acme, app, browser, person } = await scene();
    const other = await db.organization();
    await other.add("admin", person);
    const { access_token: token } = await app.signIn(browser, EVERYTHING);

    expect(await db.actor(token).column("select id from postern_public.organizations")).toEqual([acme.id]);
    expect((await v1({ token }, "GET /me")).text).not.toContain(other.id);
    expect(await refusal(v1({ token, organizationId: other.id }, "GET ~"))).toBe("404 organization_not_found");
    expect(answerOf(await app.authorize(await server.signInWithCookie(other.owner.email))).error).toBe("access_denied");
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
    expect([await app.redeem(code), await refresh(app, tokens)].map(outcome)).toEqual(
      Array(2).fill("400 invalid_grant"),
    );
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

    expect(await db.actor((await app.signIn(browser, "openid api")).access_token).value("select postern.mfa()")).toBe(
      true,
    );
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
});

describe("clients", () => {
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
    expect(await db.sql("select from postern_private.oauth_consents where client_id = $1", [app.client_id])).toEqual(
      [],
    );
  });
});
