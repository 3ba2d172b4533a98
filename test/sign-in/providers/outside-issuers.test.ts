import { exportJWK, generateKeyPair, SignJWT, UnsecuredJWT } from "jose";
import { expect, test } from "vitest";
import { withPrincipal } from "../../../server/app/with-principal.ts";
import { fileDatabase } from "../../support/database.ts";
import { call, refused, superadmin } from "../../support/functions.ts";
import { fileListener } from "../../support/provider.ts";
import { fileServer } from "../../support/server.ts";
import { data, refusal, v1Client } from "../../support/v1.ts";

const db = await fileDatabase();
const server = await fileServer(db);
const v1 = v1Client(server);
const root = await superadmin(db);
const { privateKey, publicKey } = await generateKeyPair("ES256");
const keys = JSON.stringify({ keys: [await exportJWK(publicKey)] });
const url = await fileListener((request, response) =>
  response.writeHead(request.url === "/keys" ? 200 : 500).end(keys),
);

const register = (name, options) =>
  data(
    v1(root, `PUT /superadmin/issuers/${name}`, {
      issuer: `https://${name}.test`,
      audience: "app",
      jwks_url: `${url}/keys`,
      ...options,
    }),
  );
await register("plain");
await register("trusted", { trust_email: true, trust_mfa: true, subject_is_id: true });

const claimsOf = (claims) => ({
  iss: "https://plain.test",
  aud: "app",
  sub: crypto.randomUUID(),
  exp: Math.floor(Date.now() / 1000) + 600,
  ...claims,
});
const bearer = async (claims, key = privateKey) =>
  db.actor(await new SignJWT(claimsOf(claims)).setProtectedHeader({ alg: "ES256" }).sign(key));
const me = (actor) => data(v1(actor, "GET /me"));
const trusted = (claims) => bearer({ iss: "https://trusted.test", ...claims });

test("twenty first requests at once make one person, on /v1 and /graphql", async () => {
  const holders = await Promise.all([1, 2, 3, 4].map((jti) => bearer({ sub: "first", sid: "one", jti: `${jti}` })));
  const answers = await Promise.all(Array.from({ length: 20 }, (_, index) => me(holders[index % 4])));
  const { currentPrincipal } = await server
    .as(await bearer({ sub: "first", sid: "one" }))
    .graphql("{ currentPrincipal { id } }");

  expect([...new Set(answers.map(({ id }) => id))]).toEqual([currentPrincipal.id]);
  expect(
    await db.column("select method from postern_private.sessions where principal_id = $1", [currentPrincipal.id]),
  ).toEqual(["issuer:plain"]);
  expect((await me(await trusted({ sub: "first" }))).id).not.toBe(currentPrincipal.id);
});

test("a token needs the right key, issuer, audience, subject and expiry", async () => {
  const faults = [
    { aud: "other" },
    { aud: "other", azp: "app" },
    { aud: undefined },
    { iss: "https://other.test" },
    { exp: 1 },
    { exp: undefined },
    { sub: "" },
    { is_anonymous: true },
  ];
  const bad = [
    ...(await Promise.all(faults.map((claims) => bearer(claims)))),
    await bearer({}, (await generateKeyPair("ES256")).privateKey),
    { token: new UnsecuredJWT(claimsOf()).encode() },
    { token: "ey.garbage" },
  ];

  for (const actor of bad) expect(await refusal(v1(actor, "GET /me"))).toBe("401 unauthorized");
  expect((await v1(await bearer({ aud: undefined, azp: "app" }), "GET /me")).status).toBe(200);
});

test("an address is taken only from a trusted issuer, and never opens an existing account", async () => {
  const user = await db.user();

  expect((await me(await bearer({ email: "a@example.test", email_verified: true }))).email).toBeNull();
  expect((await me(await trusted({ email: "a@example.test", email_verified: false }))).email).toBeNull();
  expect((await me(await trusted({ email: "A@example.test" }))).email).toBe("a@example.test");
  expect((await me(await trusted({ email: user.email }))).id).not.toBe(user.id);
  expect((await me(await bearer({ sub: user.id }))).id).not.toBe(user.id);
  expect((await me(await trusted({ sub: user.id }))).id).toBe(user.id);
});

test("withPrincipal checks a new token when asked, and only a trusted issuer's MFA counts", async () => {
  const ask = ({ token }, options) =>
    withPrincipal(
      db.pools.gateway,
      token,
      async (client) => (await client.query("select postern.mfa()")).rows[0].mfa,
      options,
    );
  const outside = { outsideIssuers: true };

  await refused(ask(await bearer()), "unauthorized");
  expect(await ask(await bearer({ amr: ["mfa"] }), outside)).toBe(false);
  expect(await ask(await trusted({ fva: [3, -1] }), outside)).toBe(false);
  for (const claims of [{ amr: ["pwd", "mfa"] }, { aal: "aal2" }, { fva: [3, 3] }]) {
    expect(await ask(await trusted(claims), outside)).toBe(true);
  }
});

test("a sign-out holds for that session's later tokens, and no token mints a key", async () => {
  const holder = await bearer({ sub: "leaver", sid: "gone" });
  await me(holder);
  await refused(call(holder, "create_api_key", { name: "escape" }), "forbidden");
  await server.as(holder).post("/auth/logout", {});

  expect(await refusal(v1(holder, "GET /me"))).toBe("401 unauthorized");
  expect(await refusal(v1(await bearer({ sub: "leaver", sid: "gone" }), "GET /me"))).toBe("401 unauthorized");
  expect((await v1(await bearer({ sub: "leaver", sid: "new" }), "GET /me")).status).toBe(200);
});

test("removing an issuer ends its tokens at once, and an unreachable key set is no 401", async () => {
  await register("brief");
  const holder = await bearer({ iss: "https://brief.test" });
  await me(holder);
  await data(v1(root, "DELETE /superadmin/issuers/brief"));
  expect(await refusal(v1(holder, "GET /me"))).toBe("401 unauthorized");

  await register("brief", { jwks_url: `${url}/broken` });
  expect(await refusal(v1(holder, "GET /me"))).toBe("502 provider_unavailable");
});
