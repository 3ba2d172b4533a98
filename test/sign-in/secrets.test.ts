import { exportJWK, generateKeyPair, SignJWT } from "jose";
import { expect, test } from "vitest";
import { fileDatabase } from "../support/database.ts";
import { superadmin } from "../support/functions.ts";
import { cookieOf } from "../support/http.ts";
import { enrolTotp, totpCode } from "../support/mfa.ts";
import { answerOf, oidcSteps, refresh } from "../support/oidc.ts";
import { fileListener, fileProvider } from "../support/provider.ts";
import { fileServer, SECRET } from "../support/server.ts";
import { data, v1Client } from "../support/v1.ts";

const db = await fileDatabase();
await db.sql(`
  create table public.letters (id int primary key);
  insert into public.letters values (1);
  select postern.protect('public.letters');
  select postern.allow('public.letters', 'read,share', 'auth != null || sharedWithMe()')`);
const server = await fileServer(db);
const v1 = v1Client(server);
const provider = await fileProvider([`${server.url}/auth/oidc/sso/callback`]);
const issuerKeys = await generateKeyPair("RS256");
const issuer = await fileListener(async (_request, response) =>
  response
    .setHeader("content-type", "application/json")
    .end(JSON.stringify({ keys: [await exportJWK(issuerKeys.publicKey)] })),
);

/** Keeps the tokens of an answer that must have succeeded, and gives a client that holds them. */
function signedIn(secrets, { status, text, body }) {
  expect(status, text).toBe(200);
  secrets.push(body.access_token, ...(body.refresh_token ? [body.refresh_token] : []));
  return Object.assign(server.as({ token: body.access_token }), body);
}

/** Takes a mail, opens its link as a scanner would, and keeps the secret half of its token. */
async function mailTo(secrets, address, subject) {
  const mail = await server.smtp.take(address, subject);
  await server.page(mail.link);
  secrets.push(mail.token.slice(32), ...(mail.code ? [mail.code] : []));
  return mail;
}

const FLOWS = {
  async "magic links"(secrets) {
    const email = "link@example.test";
    const ask = async () => (await server.post("/auth/magic-link", { email })) && mailTo(secrets, email);
    const { refresh_token } = signedIn(
      secrets,
      await server.post("/auth/magic-link/verify", { token: (await ask()).token }),
    );
    signedIn(secrets, await server.post("/auth/refresh", { refresh_token }));
    secrets.push(
      cookieOf(await server.form("/auth/magic-link/verify", { email, code: (await ask()).code })).split("=")[1],
    );
    await ask();
  },

  async "passwords and addresses"(secrets) {
    const email = "password@example.test";
    const [password, mistyped, changed, reset] = ["first", "mistyped", "changed", "reset"].map(
      (word) => `${word}-passphrase`,
    );
    secrets.push(password, mistyped, changed, reset);
    await server.post("/auth/register", { email, password });
    signedIn(
      secrets,
      await server.post("/auth/emails/verify", { token: (await mailTo(secrets, email)).token, password }),
    );
    await server.post("/auth/login", { email, password: mistyped });
    const client = signedIn(secrets, await server.post("/auth/login", { email, password }));
    await client.post("/auth/emails", { email: "second@example.test" });
    await mailTo(secrets, "second@example.test");
    expect((await client.post("/auth/password", { current_password: password, new_password: changed })).status).toBe(
      204,
    );
    await server.post("/auth/password/forgot", { email });
    const { token } = await mailTo(secrets, email, /^(Reset|Choose)/);
    signedIn(secrets, await server.post("/auth/password/reset", { token, password: reset }));
  },

  async "second factors"(secrets) {
    const person = await db.user();
    const { secret, code, recoveryCodes } = await enrolTotp(server.as(person));
    const nextCode = totpCode(secret, 1);
    secrets.push(
      person.token,
      secret,
      code,
      nextCode,
      ...recoveryCodes,
      ...recoveryCodes.map((each) => each.replaceAll("-", "")),
    );
    for (const proof of [{ code: nextCode }, { recovery_code: recoveryCodes[0] }]) {
      await server.post("/auth/magic-link", { email: person.email });
      const { token } = await mailTo(secrets, person.email, /^Sign in/);
      const halfway = signedIn(secrets, await server.post("/auth/magic-link/verify", { token }));
      signedIn(secrets, await halfway.post("/auth/mfa/verify", proof));
    }
  },

  async "social login"(secrets) {
    const { client_id, client_secret } = provider;
    await data(
      v1(await superadmin(db), "PUT /superadmin/providers/sso", { issuer: provider.issuer, client_id, client_secret }),
    );
    secrets.push(client_secret);
    for (const finishes of [true, false]) {
      const started = await server.get("/auth/oidc/sso");
      const who = { sub: "someone", email: "social@example.test", email_verified: true };
      const callback = new URL(await provider.authorize(started.headers.get("location"), who));
      secrets.push(callback.searchParams.get("code"), cookieOf(started).split("=")[1]);
      if (finishes) signedIn(secrets, await server.with({ cookie: cookieOf(started) }).get(callback));
    }
  },

  async "an outside issuer"(secrets) {
    await db.sql(
      "select postern.register_issuer('outside', issuer => $1, audience => 'app', jwks_url => $1 || '/keys')",
      [issuer],
    );
    const token = await new SignJWT({ sub: "one", iss: issuer, aud: "app" })
      .setProtectedHeader({ alg: "RS256" })
      .setExpirationTime("1h")
      .sign(issuerKeys.privateKey);
    secrets.push(token);
    await data(v1({ token }, "GET /me"));
  },

  async "an app"(secrets) {
    const acme = await db.organization();
    const app = await oidcSteps(server).register(acme);
    const { code } = answerOf(await app.authorize(server.as(acme.owner), { scope: "openid offline_access" }));
    const tokens = signedIn(secrets, await app.redeem(code));
    signedIn(secrets, await refresh(app, tokens));
    secrets.push(app.client_secret, code, tokens.id_token);
  },

  async "keys, invitations, share links, impersonation and the vault"(secrets) {
    const { owner, add } = await db.organization();
    const { key } = await data(v1(owner, "POST /me/api-keys", { name: "Backend" }));
    signedIn(secrets, await server.post("/auth/login", { api_key: key }));
    await data(v1(owner, "POST ~/invitations", { email: "invited@example.test" }));
    await mailTo(secrets, "invited@example.test");
    await data(v1(owner, "POST /share-links", { table: "letters", key: 1, email: "guest@example.test" }));
    signedIn(secrets, await server.post("/auth/share", { token: (await mailTo(secrets, "guest@example.test")).token }));
    const opening = { target_principal_id: (await add("customer")).id, reason: "Helping by phone" };
    const { session_token } = await data(v1(owner, "POST ~/impersonation-sessions", opening));
    await data(v1({ token: session_token }, "GET /me"));
    await data(v1(owner, "POST ~/integrations", { service: "crm", api_key: "a-third-party-key" }));
    await data(v1(owner, "GET ~/api-keys"));
    secrets.push(key, session_token, "a-third-party-key");
  },
};

/** A six-digit code could turn up inside any number or id, so it counts only where it stands alone. */
function appearsIn(dump, secret) {
  if (/^\d{6}$/.test(secret)) return new RegExp(`(?<![\\w.-])${secret}(?![\\w-])`).test(dump);
  return dump.includes(secret) || dump.includes(Buffer.from(secret).toString("hex"));
}

test("after every flow, neither the database nor the log holds a token, code, password or key", async () => {
  const secrets = [SECRET, "BEGIN PRIVATE KEY"];
  for (const flow of Object.values(FLOWS)) await flow(secrets);

  const tables = await db.column(`
    select query_to_xml(format('select t::text from %I.%I t', schemaname, tablename), true, false, '')::text
    from pg_tables where schemaname ^@ 'postern'`);
  const dump = tables.join() + JSON.stringify(server.logs);

  expect(["guest@example.test", "/auth/mfa/verify"].filter((known) => appearsIn(dump, known))).toHaveLength(2);
  expect(secrets.filter((secret) => appearsIn(dump, secret))).toEqual([]);
});
