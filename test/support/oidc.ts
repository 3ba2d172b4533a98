import * as openid from "openid-client";
import { data, v1Client } from "./v1.ts";

export const CALLBACK = "http://127.0.0.1:9/callback";
export const SIGNED_OUT = "http://127.0.0.1:9/bye";
export const EVERYTHING = "openid email profile organization offline_access api";
export const CHALLENGE = {
  code_challenge: "E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM",
  code_challenge_method: "S256",
};
export const VERIFIER = "dBjftJeZ4CVP-mB92K27uhbUJU1p1r_wW1gFWFOEjXk";

/** An answer's status and OAuth error, as one string. */
export const outcome = ({ status, body }) => `${status} ${body?.error ?? "ok"}`;
export const refresh = (app, { refresh_token }, extra) =>
  app.post("token", { grant_type: "refresh_token", refresh_token, ...extra });
export const newCode = async ({ app, browser }, extra) => answerOf(await app.authorize(browser, extra)).code;

const fieldOf = (page, name) =>
  new RegExp(`name="${name}" value="([^"]*)"`).exec(page.text)[1].replaceAll("&#x3D;", "=").replaceAll("&amp;", "&");

/** Posts the form of a consent page. */
export const decide = (browser, page, decision = "allow") =>
  browser.form("/auth/consent", {
    request: fieldOf(page, "request"),
    principal_id: fieldOf(page, "principal_id"),
    decision,
  });

export const locationOf = (answer) => new URL(answer.headers.get("location"), "http://127.0.0.1");
export const answerOf = (redirect) => Object.fromEntries(locationOf(redirect).searchParams);

/** Apps that are driven by openid-client, which is given the server's address and nothing else. */
export function oidcSteps(server, db = undefined) {
  async function connect(registered, authentication = undefined) {
    const { client_id, client_secret } = registered;
    const config = await openid.discovery(new URL(server.url), client_id, client_secret ?? undefined, authentication, {
      execute: [openid.allowInsecureRequests, openid.enableNonRepudiationChecks],
    });

    const authorizePath = (extra = {}) =>
      `/v1/oidc/authorize?${new URLSearchParams({ client_id, redirect_uri: CALLBACK, response_type: "code", scope: "openid", ...extra })}`;

    /** The redirect back to the app, after allowing it if asked. */
    async function authorize(browser, extra) {
      const answer = await browser.page(authorizePath(extra));
      return answer.status === 200 ? decide(browser, answer) : answer;
    }

    async function signIn(browser, scope = "openid", extra = {}) {
      const checks = {
        pkceCodeVerifier: openid.randomPKCECodeVerifier(),
        expectedState: "a b&c=é",
        expectedNonce: "n",
      };
      const redirect = await authorize(browser, {
        scope,
        state: checks.expectedState,
        nonce: checks.expectedNonce,
        code_challenge: await openid.calculatePKCECodeChallenge(checks.pkceCodeVerifier),
        code_challenge_method: "S256",
        ...extra,
      });
      return openid.authorizationCodeGrant(config, locationOf(redirect), checks);
    }

    const post = (endpoint, fields) =>
      server.form(`/v1/oidc/${endpoint}`, { client_id, client_secret: client_secret ?? "", ...fields });
    const redeem = (code, extra) =>
      post("token", { grant_type: "authorization_code", code, redirect_uri: CALLBACK, ...extra });

    return { ...registered, config, authorizePath, authorize, signIn, post, redeem };
  }

  async function register(organization, fields = {}) {
    const redirects = fields.app_type !== "machine" && {
      redirect_uris: [CALLBACK],
      post_logout_redirect_uris: [SIGNED_OUT],
    };
    const body = { app_name: "Wiki", app_type: "web", ...redirects, ...fields };
    return connect(await data(v1Client(server)(organization.owner, "POST ~/oauth-clients", body)));
  }

  /** An organization, its app, and a member who has signed in to Postern. */
  async function scene(fields) {
    const acme = await db.organization();
    const person = await acme.add("member");
    return { acme, person, app: await register(acme, fields), browser: await server.signInWithCookie(person.email) };
  }

  const withToken = ({ access_token }) => server.as({ token: access_token });
  const userinfoStatus = async (tokens) => (await withToken(tokens).get("/v1/oidc/userinfo")).status;

  return { connect, register, scene, withToken, userinfoStatus };
}
