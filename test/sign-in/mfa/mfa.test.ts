import { decodeJwt } from "jose";
import { expect, test } from "vitest";
import { fileDatabase } from "../../support/database.ts";
import { act, call, refused, superadmin } from "../../support/functions.ts";
import { enrolTotp, totpCode } from "../../support/mfa.ts";
import { fileServer } from "../../support/server.ts";
import { data, refusal, v1Client } from "../../support/v1.ts";

const db = await fileDatabase();
const server = await fileServer(db);
const v1 = v1Client(server);

async function signIn({ email }) {
  const { token } = await server.requestLink(email);
  const { body } = await server.post("/auth/magic-link/verify", { token });
  return { ...db.actor(body.access_token), body, http: server.as({ token: body.access_token }) };
}

async function enrolled(person = undefined) {
  const user = person ?? (await db.user());
  const session = await signIn(user);
  const factor = await enrolTotp(session.http);
  await server.smtp.take(user.email, /were changed/);
  return { ...user, ...factor, session };
}

const verify = (session, fields) => session.http.post("/auth/mfa/verify", fields);
const hasMfa = (actor) => actor.value("select postern.mfa()");

test("a half-verified session reads nothing by SQL, GraphQL or /v1, and gets no JWT until it passes", async () => {
  const user = await enrolled();
  const half = await signIn(user);

  expect(half.body).toEqual({
    access_token: expect.stringMatching(/^pst_/),
    token_type: "Bearer",
    expires_in: 600,
    next_step: "mfa_required",
  });
  await refused(hasMfa(half), "mfa_required");
  await refused(half.http.graphql("{ currentPrincipal { id } }"), "mfa_required");
  expect(await refusal(v1(half, "GET /me"))).toBe("403 mfa_required");
  for (const route of ["/auth/terms", "/auth/mfa/totp", "/auth/mfa/totp/remove", "/auth/mfa/recovery-codes"]) {
    expect(await refusal(half.http.post(route, { version: "1" })), route).toBe("403 mfa_required");
  }

  const { body } = await verify(half, { code: totpCode(user.secret, 1).replace(/^.../, "$& ") });
  expect(body.refresh_token).toMatch(/^psr_/);
  expect(await hasMfa(db.actor(body.access_token))).toBe(true);
  await refused(hasMfa(half), "unauthorized");
});

test("a code works once, even when sent twice at the same time, and a distant one never", async () => {
  const user = await enrolled();
  const sessions = [await signIn(user), await signIn(user)];
  expect(await refusal(verify(sessions[0], { code: user.code }))).toBe("400 invalid_mfa_code");
  expect(await refusal(verify(sessions[0], { code: totpCode(user.secret, 3) }))).toBe("400 invalid_mfa_code");

  const code = totpCode(user.secret, 1);
  const answers = await Promise.all(sessions.map((session) => verify(session, { code })));
  expect(answers.map(({ status }) => status).sort()).toEqual([200, 400]);
});

test("parallel guesses get five tries, after which a recovery code still works, once", async () => {
  const user = await enrolled();
  const half = await signIn(user);
  const guesses = await Promise.all(Array.from({ length: 12 }, () => verify(half, { code: totpCode(user.secret, 9) })));

  expect(guesses.map(({ status }) => status).sort()).toEqual([...Array(5).fill(400), ...Array(7).fill(429)]);
  expect(await refusal(verify(half, { code: totpCode(user.secret, 1) }))).toBe("429 rate_limited");

  const recovery_code = ` ${user.recoveryCodes[0].toUpperCase().replaceAll("-", " ")}`;
  expect((await verify(half, { recovery_code })).status).toBe(200);
  await server.smtp.take(user.email, /recovery code/);
  expect(await refusal(verify(await signIn(user), { recovery_code }))).toBe("400 invalid_mfa_code");
});

test("a right code clears the count of wrong ones", async () => {
  const user = await enrolled();
  const guess = (session) => refusal(verify(session, { code: totpCode(user.secret, 9) }));
  const half = await signIn(user);
  await Promise.all([guess(half), guess(half), guess(half), guess(half)]);

  expect((await verify(half, { code: totpCode(user.secret, 1) })).status).toBe(200);
  expect(await guess(await signIn(user))).toBe("400 invalid_mfa_code");
});

test("the first factor ends the other sessions", async () => {
  const user = await db.user();
  const { refresh_token } = (await signIn(user)).body;
  const { session } = await enrolled(user);

  expect(await refusal(server.post("/auth/refresh", { refresh_token }))).toBe("401 unauthorized");
  expect((await server.post("/auth/refresh", { refresh_token: session.body.refresh_token })).status).toBe(200);
});

test("new recovery codes end the old ones, and neither they nor the secret are stored in the clear", async () => {
  const user = await enrolled();
  const { recovery_codes } = (await user.session.http.post("/auth/mfa/recovery-codes", {})).body;
  await server.smtp.take(user.email, /were changed/);
  const half = await signIn(user);

  expect(new Set(recovery_codes).size).toBe(10);
  expect(await refusal(verify(half, { recovery_code: user.recoveryCodes[0] }))).toBe("400 invalid_mfa_code");
  expect((await verify(half, { recovery_code: recovery_codes[0] })).status).toBe(200);
  const stored = await db.column(
    "select encrypted_secret from postern_private.totp_factors union all select hash from postern_private.recovery_codes",
  );
  const secrets = [user.secret, ...recovery_codes];
  expect(secrets.filter((secret) => Buffer.concat(stored).includes(secret))).toEqual([]);
});

test("an app counts only once a code confirms it, and setting one up takes a recent sign-in", async () => {
  const user = await db.user();
  const session = await signIn(user);
  const { secret, uri } = (await session.http.post("/auth/mfa/totp", {})).body;

  expect(new URL(uri).searchParams.get("secret")).toBe(secret);
  expect(await refusal(session.http.post("/auth/mfa/totp/confirm", { code: totpCode(secret, 5) }))).toBe(
    "400 invalid_mfa_code",
  );
  expect(await hasMfa(await signIn(user))).toBe(false);

  await db.sql(
    "update postern_private.sessions set authenticated_at = now() - interval '6 minutes' where principal_id = $1",
    [user.id],
  );
  expect((await session.http.post("/auth/mfa/totp", {})).body.error.code).toBe("reauthentication_required");
});

test("an organization's requirement holds for live sessions at once, and spares its keys and other organizations", async () => {
  const [strict, lax] = [await db.organization(), await db.organization()];
  const member = await strict.add();
  await lax.add("member", member);
  const session = await signIn(member);
  const { key } = await act(member, "create_api_key", { name: "script" });
  expect(await hasMfa(session.in(strict))).toBe(false);

  expect(await data(v1(strict.owner, "PATCH ~/mfa-requirement", { require_mfa: true }))).toEqual({
    require_mfa: true,
    require_mfa_roles: [],
  });
  await refused(hasMfa(session.in(strict)), "mfa_enrollment_required");
  await refused(
    call(session.in(lax), "switch_organization", { organization_id: strict.id }),
    "mfa_enrollment_required",
  );
  expect(await hasMfa(session.in(lax))).toBe(false);
  expect(await hasMfa(db.actor(key))).toBe(false);

  await enrolTotp(session.http);
  expect(await hasMfa(session.in(strict))).toBe(true);
  expect(await refusal(session.http.request("DELETE", "/auth/mfa/totp"))).toBe("409 last_factor");
  await v1(strict.owner, "PATCH ~/mfa-requirement", { require_mfa: false });
  expect((await session.http.request("DELETE", "/auth/mfa/totp")).status).toBe(204);
  expect(await hasMfa(session)).toBe(false);
});

test("someone who must still enrol gets no JWT, at sign-in or by refreshing, until they have", async () => {
  const acme = await db.organization();
  const member = await acme.add();
  const early = await signIn(member);
  const refresh = async ({ body }) => (await server.post("/auth/refresh", { refresh_token: body.refresh_token })).body;
  expect(decodeJwt(early.body.access_token)).not.toHaveProperty("amr");

  await act(acme.owner, "update_mfa_requirement", { require_mfa: true });
  const late = await signIn(member);

  for (const body of [late.body, await refresh(early)]) {
    expect(body).toMatchObject({ access_token: expect.stringMatching(/^pst_/), next_step: "mfa_enrollment_required" });
  }
  await enrolTotp(late.http);
  expect(decodeJwt((await refresh(late)).access_token)).toMatchObject({ tenant_id: acme.id, amr: ["mfa"] });
});

test("a role's requirement reaches those who inherit it, and nobody else", async () => {
  const acme = await db.organization();
  await act(acme.owner, "create_role", { code: "senior", inherits: ["support"] });
  await act(acme.owner, "update_mfa_requirement", { require_mfa_roles: ["Support"] });

  await refused(hasMfa(await signIn(await acme.add("senior"))), "mfa_enrollment_required");
  expect(await hasMfa(await signIn(await acme.add("member")))).toBe(false);
});

test("a superadmin always needs a factor", async () => {
  const session = await signIn(await superadmin(db));
  expect(session.body.next_step).toBe("mfa_enrollment_required");
  expect(await refusal(v1(session, "GET /superadmin/superadmins"))).toBe("403 mfa_enrollment_required");

  await enrolTotp(session.http);
  expect((await v1(session, "GET /superadmin/superadmins")).status).toBe(200);
});

test("rules read auth.mfa", async () => {
  await db.sql(`
    create schema clinic;
    create table clinic.charts (id int primary key);
    insert into clinic.charts values (1);
    select postern.protect('clinic.charts');
    select postern.allow('clinic.charts', 'read', 'auth.mfa')`);
  const session = await signIn(await db.user());
  expect(await session.column("select id from clinic.charts")).toEqual([]);

  await enrolTotp(session.http);
  expect(await session.column("select id from clinic.charts")).toEqual([1]);
});

test("the operator's reset removes every factor and ends the sessions", async () => {
  const user = await enrolled();
  await db.sql("select postern.reset_mfa($1)", [user.id]);
  await server.smtp.take(user.email, /were changed/);

  await refused(hasMfa(user.session), "unauthorized");
  expect(await hasMfa(await signIn(user))).toBe(false);
});
