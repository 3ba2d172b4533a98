import { expect, test } from "vitest";
import { uniqueName } from "../support/cluster.ts";
import { fileDatabase } from "../support/database.ts";
import { act, superadmin } from "../support/functions.ts";
import { verdictOn } from "../support/interfaces.ts";
import { fileServer } from "../support/server.ts";

const db = await fileDatabase();
const server = await fileServer(db, { POSTERN_TRUSTED_PROXIES: "127.0.0.1/32, 127.5.0.0/16" });
const verdict = (actor) => verdictOn(server, actor);

async function clinic() {
  const organization = await db.organization();
  const path = `/v1/organizations/${organization.id}/security`;
  const patch = (json, actor = organization.owner) => server.as(actor).request("PATCH", path, { json });
  return { ...organization, path, patch, member: await organization.add() };
}

async function signIn(email, extra) {
  const { token } = await server.requestLink(email, extra);
  return server.post("/auth/magic-link/verify", { token });
}

const device = async (person) =>
  db.actor((await signIn(person.email)).body.access_token, person, person.organizationId);

/** In place of waiting, which would have ended the person's admissions too. */
const setActivity = (person, change) =>
  db.sql(
    `with ended as (delete from postern_private.admissions where principal_id = $1)
    update postern_private.session_activity set ${change}
    where session_id in (select id from postern_private.sessions where principal_id = $1)`,
    [person.id],
  );

test("the settings are read and changed field by field, as typed, by admins only", async () => {
  const { owner, member, path, patch } = await clinic();

  await patch({ allowed_ip_ranges: [" 127.1.2.3/8", "::1", "::ffff:127.9.0.0/112"], max_concurrent_sessions: 3 });
  await patch({ allowed_email_domains: ["@Example.TEST", "bücher.test"] });

  expect((await server.as(owner).get(path)).body.data).toEqual({
    allowed_ip_ranges: ["127.0.0.0/8", "127.9.0.0/16", "::1/128"],
    allowed_email_domains: ["example.test", "xn--bcher-kva.test"],
    max_session_duration_secs: 0,
    session_idle_timeout_secs: 0,
    max_concurrent_sessions: 3,
    require_mfa: false,
    locked_down_at: null,
  });
  expect((await patch({ allowed_ip_ranges: ["office"] })).body.error.fields).toHaveProperty("allowed_ip_ranges");
  expect((await patch({ session_idle_timeout_secs: -1 })).status).toBe(400);
  expect((await patch({}, member)).status).toBe(403);
});

test("an allowlist binds live sessions and keys, and takes a confirmation to exclude its author", async () => {
  const { id, owner, member, patch } = await clinic();
  const key = db.actor((await act(owner, "create_api_key", { name: "Backend" })).key);
  await patch({ allowed_ip_ranges: ["127.0.0.1"] });
  expect([await verdict(member), await verdict(key)]).toEqual(["ok", "ok"]);

  expect((await patch({ allowed_ip_ranges: ["127.7.0.0/16"] })).body.error.code).toBe("would_lock_out");
  expect((await patch({ allowed_ip_ranges: ["127.7.0.0/16"], confirm_lockout: true })).status).toBe(200);

  expect([await verdict(member), await verdict(key)]).toEqual(["ip_not_allowed", "ip_not_allowed"]);
  const elsewhere = await (await db.organization()).add("member", owner);
  expect(await verdict(elsewhere)).toBe("ok");
  await expect(elsewhere.sql("select postern_public.security_settings($1)", [id])).rejects.toMatchObject({
    code: "ip_not_allowed",
  });
});

test("an organization that refuses someone does not keep them from their account or their other organizations", async () => {
  const { slug, member, patch } = await clinic();
  await patch({ allowed_ip_ranges: ["127.7.0.0/16"], confirm_lockout: true });
  const other = await db.organization();
  await other.add("member", member);
  const unnamed = db.actor(member.token);
  expect(await verdict(unnamed)).toBe("ip_not_allowed");
  expect((await signIn(member.email, { organization: slug })).body.error.code).toBe("ip_not_allowed");

  expect((await server.as(unnamed).page("/auth/account")).status).toBe(200);
  await server.as(unnamed).request("PUT", "/v1/me/switch-organization", { json: { organization_id: other.id } });

  expect(await verdict(unnamed)).toBe("ok");
});

test.each([
  ["127.7.0.1", 200],
  ["127.7.0.1:4711", 200],
  ["::ffff:127.7.0.1", 200],
  ["[fd00::7]:443", 200],
  ["FD00::7, 127.5.0.1", 200],
  ["127.8.0.1,127.7.0.1 , 127.5.0.1:80", 200],
  ["127.7.0.1, 127.8.0.1", 403],
  ["127.7.0.1, unknown", 403],
  ["fd01::7", 403],
])("through a trusted proxy, X-Forwarded-For %j gets %i", async (forwarded, status) => {
  const { member, patch } = await clinic();
  await patch({ allowed_ip_ranges: ["127.7.0.0/16", "fd00::/64"], confirm_lockout: true });

  expect((await server.as(member).with({ "x-forwarded-for": forwarded }).get("/v1/me")).status).toBe(status);
});

test("allowed_email_domains binds members who are in already", async () => {
  const { add, member, patch } = await clinic();
  const outsider = await add("member", await db.user(`${uniqueName("x")}@sub.example.test`));
  expect(await verdict(outsider)).toBe("ok");

  await patch({ allowed_email_domains: ["example.test"] });

  expect([await verdict(member), await verdict(outsider)]).toEqual(["ok", "email_domain_refused"]);
  expect((await patch({ allowed_email_domains: ["other.test"] })).body.error.code).toBe("would_lock_out");
});

test("a session that is older than the maximum is refused", async () => {
  const { member, patch } = await clinic();
  await db.sql("update postern_private.sessions set created_at = now() - interval '2 hours' where principal_id = $1", [
    member.id,
  ]);
  await patch({ max_session_duration_secs: 10_800 });
  expect(await verdict(member)).toBe("ok");

  await patch({ max_session_duration_secs: 3600 });

  expect([await verdict(member), await verdict(await device(member))]).toEqual(["session_too_old", "ok"]);
});

test("an idle session is refused, and a request elsewhere does not wake it", async () => {
  const { member, patch } = await clinic();
  await patch({ session_idle_timeout_secs: 900 });
  await setActivity(member, "last_active_at = now() - interval '14 minutes'");
  expect(await verdict(member)).toBe("ok");

  await setActivity(member, "last_active_at = last_active_at - interval '16 minutes'");

  const elsewhere = await clinic();
  const asOwner = await elsewhere.add("owner", member);
  expect(await verdict(asOwner)).toBe("ok");
  expect((await elsewhere.patch({ session_idle_timeout_secs: 0 }, asOwner)).status).toBe(200);
  expect(await verdict(member)).toBe("session_idle");
});

test("activity is written once in a while, and not per request", async () => {
  const { member } = await clinic();
  const lastActivity = async () => (await server.as(member).get("/v1/me")).body.data.last_activity;
  const first = await lastActivity();
  expect([await verdict(member), await lastActivity()]).toEqual(["ok", first]);

  await setActivity(member, "last_active_at = now() - interval '61 seconds'");
  await verdict(member);

  expect(Date.parse(await lastActivity())).toBeGreaterThan(Date.parse(first));
});

test("only the newest sessions count when max_concurrent_sessions is lowered", async () => {
  const { member, patch } = await clinic();
  const devices = [await device(member), await device(member), await device(member)];

  await patch({ max_concurrent_sessions: 2 });

  expect(await Promise.all(devices.map(verdict))).toEqual(["too_many_sessions", "ok", "ok"]);
});

test("require_mfa binds live sessions", async () => {
  const { member, patch } = await clinic();
  const session = await device(member);
  expect(await verdict(session)).toBe("ok");

  expect((await patch({ require_mfa: true })).body.data.require_mfa).toBe(true);

  expect(await verdict(session)).toBe("mfa_enrollment_required");
});

test("a lockdown ends the members' sessions, and blocks every credential until it is lifted", async () => {
  const { id, slug, owner, member } = await clinic();
  const [operator, bystander] = [await superadmin(db), (await db.organization()).owner];
  const key = db.actor((await act(owner, "create_api_key", { name: "Backend" })).key);
  const path = `/v1/superadmin/organizations/${id}/lockdown`;
  expect((await server.as(owner).post(path, { reason: "Leaked keys" })).status).toBe(403);
  expect((await server.as(operator).post(path, { reason: " " })).status).toBe(400);

  expect((await server.as(operator).post(path, { reason: "Leaked keys" })).body).toEqual({
    data: { sessions_revoked: 2 },
  });

  const fresh = await device(member);
  expect(await Promise.all([member, key, fresh, bystander].map(verdict))).toEqual([
    "unauthorized",
    "organization_locked_down",
    "organization_locked_down",
    "ok",
  ]);
  expect((await signIn(member.email, { organization: slug })).body.error.code).toBe("organization_locked_down");

  await server.as(operator).request("DELETE", path);
  expect(await Promise.all([member, key, fresh].map(verdict))).toEqual(["unauthorized", "ok", "ok"]);
});
