import * as openid from "openid-client";
import { expect, test } from "vitest";
import { fileDatabase } from "../support/database.ts";
import { cookieOf } from "../support/http.ts";
import {
  answerOf,
  CALLBACK,
  CHALLENGE,
  decide,
  locationOf,
  newCode,
  oidcSteps,
  outcome,
  refresh,
  SIGNED_OUT,
} from "../support/oidc.ts";
import { fileServer } from "../support/server.ts";
import { data, v1Client } from "../support/v1.ts";

const db = await fileDatabase();
const server = await fileServer(db);
const v1 = v1Client(server);
const { register, scene, userinfoStatus } = oidcSteps(server, db);
const shared = await scene();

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

test("a native app is asked about each time, unless its redirect is https", async () => {
  const claimed = "https://app.example.test/back";
  const app = await register(shared.acme, { app_type: "native", redirect_uris: [CALLBACK, claimed] });
  await app.signIn(shared.browser);
  const again = (redirect_uri) => shared.browser.page(app.authorizePath({ ...CHALLENGE, redirect_uri }));

  expect((await again(CALLBACK)).text).toContain("Continue to Wiki?");
  expect(answerOf(await again(claimed))).toHaveProperty("code");
});

test("signing in again keeps the browser's apps, unless someone else does", async () => {
  const { acme, app, browser, person } = await scene();
  const tokens = await app.signIn(browser);
  async function signInOver(old, { email }) {
    const { token } = await server.requestLink(email);
    return server.with({ cookie: cookieOf(await old.form("/auth/magic-link/verify", { token })) });
  }

  const again = await signInOver(browser, person);
  expect([await userinfoStatus(tokens), (await browser.get("/auth/me")).status]).toEqual([200, 401]);
  await signInOver(again, acme.owner);
  expect(await userinfoStatus(tokens)).toBe(401);
});

test("what someone allowed before the inbox's owner took the account over is asked anew", async () => {
  const { app, browser, person } = await scene();
  await app.signIn(browser);
  await db.sql("update postern_public.emails set verified_at = null where principal_id = $1", [person.id]);

  const owner = await server.signInWithCookie(person.email);

  expect(answerOf(await owner.page(app.authorizePath({ prompt: "none" }))).error).toBe("consent_required");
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
