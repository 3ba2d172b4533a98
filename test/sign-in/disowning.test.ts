import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { ADOPT, oldCode, SAAS } from "../adoption/schemas.ts";
import { PERSON_COLUMNS, tablesTiedTo } from "../support/catalog.ts";
import { uniqueName } from "../support/cluster.ts";
import { fileDatabase, testDatabase } from "../support/database.ts";
import { act, call, refused, statement } from "../support/functions.ts";
import { newAddress, PASSWORD, passwordSteps } from "../support/passwords.ts";
import { fileServer } from "../support/server.ts";

const db = await fileDatabase();
const server = await fileServer(db);
const { login, byMagicLink } = passwordSteps(db, server);
const REASON = "Looking at their account";

async function signedIn(answer) {
  const token = (await answer).body.access_token;
  return db.actor(token, { id: (await call(db.actor(token), "me")).id });
}

async function register(email = newAddress()) {
  await server.post("/auth/register", { email, password: PASSWORD, display_name: "Not me" });
  const link = await server.smtp.take(email, /^Verify/);
  return { ...(await signedIn(login(email))), email, link };
}

async function found(person) {
  const slug = uniqueName("org").replace("_", "-");
  const { id } = await call(person, "create_organization", { name: slug, slug });
  return { id, slug, owner: person.in({ id }) };
}

const prove = (email) => signedIn(byMagicLink(email));
const placesOf = async (person) => (await call(person, "me")).memberships.map((place) => place.organization_id);
const currentOf = async (person) => (await call(person, "me")).current_organization_id;
const isSuspended = ({ id }) =>
  db.value("select suspended_at is not null from postern_public.organizations where id = $1", [id]);

/** An account with an unverified address, as an import makes it. */
async function imported() {
  const person = await db.user();
  await db.sql("update postern_public.emails set verified_at = null where principal_id = $1", [person.id]);
  await db.sql("update postern_public.principals set display_name = 'Imported' where id = $1", [person.id]);
  return person;
}

const FATES = {
  "removed or ended": `
    access_requests address_claims api_keys claims emails identities impersonation_sessions invitations memberships
    oauth_clients oauth_consents organization_choices passkeys passwords principals recovery_codes relationships sessions
    share_links superadmins terms_acceptances totp_factors unproved_acts`,
  "ends with its membership": "group_members imposed_memberships member_rights membership_roles workspace_roles",
  "ends with its session, key or link": `
    admissions api_key_uses credentials guest_passes impersonation_tokens mfa_sessions oauth_codes oauth_grants
    outside_sessions passkey_challenges refresh_tokens session_activity shared_tables`,
  "stays, as the organization's data or as history": "audit_log nodes",
  "stays, as only the database's owner sets it up": "adoption_problems former_ids outside_identities",
};

test("every table that names people has a fate", async () => {
  const known = Object.values(FATES).flatMap((names) => names.trim().split(/\s+/));
  expect(await tablesTiedTo(db, "postern_public.principals", PERSON_COLUMNS)).toEqual(known.sort());
});

describe("when someone else proves a registered address", () => {
  test("they act in the organization that invited them, and the squatter's cannot impersonate them", async () => {
    const [squatter, accomplice, clinic] = [await register(), await db.user(), await db.organization()];
    const trap = await found(squatter);
    await act(trap.owner, "switch_organization");
    await act(trap.owner, "upsert_member", { email: accomplice.email, role: "owner" });
    const opening = { target_principal_id: squatter.id, reason: REASON };
    const inside = db.actor((await act(accomplice.in(trap), "open_impersonation", opening)).session_token);
    expect(await currentOf(inside)).toBe(trap.id);
    const invitation = await act(clinic.owner, "invite_member", { email: squatter.email });

    const victim = await prove(squatter.email);
    await call(victim, "accept_invitation", { invitation_id: invitation.id });

    expect(await call(victim, "me")).toMatchObject({ current_organization_id: clinic.id, display_name: null });
    expect(await placesOf(victim)).toEqual([clinic.id]);
    await refused(act(accomplice.in(trap), "open_impersonation", opening), "customer_not_found");
    await act(accomplice.in(trap), "upsert_member", { email: squatter.email, role: "member" });
    await refused(currentOf(inside), "unauthorized");
    expect(await currentOf(victim)).toBe(clinic.id);
  });

  test("an organization with nobody left is suspended whole, and a new owner can resume it", async () => {
    const squatter = await register();
    const trap = await found(squatter);
    const robot = await act(trap.owner, "create_service_account", { name: "Robot" });
    const { key } = await act(trap.owner, "create_api_key", { name: "Key", principal_id: robot.id });
    await act(trap.owner, "create_oauth_client", { app_name: "App", app_type: "machine" });
    await act(trap.owner, "create_workspace", { name: "notes" });
    const invitation = await act(trap.owner, "invite_member", { email: newAddress() });
    await trap.owner.sql("insert into postern_public.relationships values ($1, $2, 'trusts', $3)", [
      trap.id,
      squatter.id,
      robot.id,
    ]);

    const victim = await prove(squatter.email);

    expect([await placesOf(victim), await isSuspended(trap)]).toEqual([[], true]);
    await db.sql("select postern.add_member($1, $2, 'owner')", [trap.id, victim.id]);
    await call(victim, "resume_organization", { organization_id: trap.id });
    expect(await victim.column("select name from postern_public.workspaces")).toEqual(["notes"]);
    expect(await victim.sql("select * from postern_public.list_oauth_clients($1)", [trap.id])).toEqual([]);
    expect(await victim.sql("select * from postern_public.relationships")).toEqual([]);
    expect(await victim.value("select status from postern_public.invitations where id = $1", [invitation.id])).toBe(
      "revoked",
    );
    await refused(call(db.actor(key), "me"), "unauthorized");
  });

  test("its other members work on, and lint asks for an owner", async () => {
    const [founder, colleague] = [await register(), await db.user()];
    const firm = await found(founder);
    await act(firm.owner, "upsert_member", { email: colleague.email, role: "admin" });
    const findings = () => db.column("select id from postern.lint() where object = $1", [firm.slug]);
    await refused(act(firm.owner, "leave_organization"), "last_owner");

    await prove(founder.email);

    expect([await currentOf(colleague), await findings()]).toEqual([firm.id, ["ownerless_organization"]]);
    await db.sql("select postern.add_member($1, $2, 'owner')", [firm.id, colleague.id]);
    expect(await findings()).toEqual([]);
  });

  test("what came by self-sign-up or through the squatter's own address ends, and what the operator gave stays", async () => {
    const [squatter, own] = [await register(), newAddress()];
    const [open, granting, asked, given] = await Promise.all([1, 2, 3, 4].map(() => db.organization()));
    await act(open.owner, "update_join_settings", { self_sign_up_role: "customer" });
    await call(squatter, "join_organization", { organization_id: open.id });
    await given.add("member", squatter);
    await call(squatter, "add_email", { email: own });
    await server.as(squatter).post("/auth/emails/verify", { token: (await server.smtp.take(own)).token });
    await act(granting.owner, "upsert_member", { email: own, role: "admin" });
    await act(asked.owner, "update_join_settings", { allow_access_requests: true });
    await call(squatter, "request_access", { organization_id: asked.id });
    await db.sql("select postern.create_organization('By a hook', 'by-a-hook', $1)", [squatter.id]);
    await db.sql('select postern.grant_superadmin($1), postern.set_claims($2, \'{"plan": "free"}\')', [
      own,
      squatter.id,
    ]);

    const victim = await prove(squatter.email);

    expect(await call(victim, "me")).toMatchObject({
      is_superadmin: false,
      memberships: [{ organization_id: given.id }],
    });
    expect(await asked.owner.column("select status from postern_public.access_requests")).toEqual(["withdrawn"]);
    expect(await db.value("select postern_private.claims_of($1, null)", [victim.id])).toEqual({ plan: "free" });
  });

  test("claims that the app set at the squatter's request, and their acceptance of terms, end", async () => {
    const squatter = await register();
    await db.sql(`
      create function public.refer(code text) returns void language sql security definer set search_path = pg_catalog, pg_temp
      return postern.set_claims(postern.principal_id(), jsonb_build_object('referrer', code));
      grant execute on function public.refer to postern_app`);
    await squatter.sql("select public.refer('me')");
    await db.sql(
      `with old as (insert into postern_public.terms (version, body, is_current) values ('0', 'Old', false) returning id)
      insert into postern_public.terms_acceptances (principal_id, terms_id) select $1, id from old`,
      [squatter.id],
    );

    const victim = await prove(squatter.email);

    expect(await db.value("select postern_private.claims_of($1, null)", [victim.id])).toBeNull();
    expect(await victim.sql("select * from postern_public.terms_acceptances")).toEqual([]);
  });

  test("a transaction that passed the gate before the proof founds nothing after it", async () => {
    const squatter = await register();
    const late = squatter.transaction(async (client) => {
      await prove(squatter.email);
      await client.query(...statement("create_organization", { name: "Late", slug: "late" }));
    });
    await refused(late, "unauthorized");
  });
});

test("whoever verifies by the registration's own link keeps everything", async () => {
  const person = await register();
  const firm = await found(person);
  await server.as(person).post("/auth/emails/verify", { token: person.link.token });

  const later = await prove(person.email);

  expect(await call(later, "me")).toMatchObject({ display_name: "Not me", current_roles: ["owner"] });
  expect([await placesOf(later), await isSuspended(firm)]).toEqual([[firm.id], false]);
});

test("an imported account keeps its name and what it was given, and loses what it founded and the secrets that it saw", async () => {
  const [person, clinic] = [await imported(), await db.organization()];
  const owner = await clinic.add("owner", person);
  const client = await act(clinic.owner, "create_oauth_client", { app_name: "Sync", app_type: "machine" });
  const { client_secret } = await act(owner, "rotate_oauth_client_secret", { client_id: client.client_id });
  const grant = { grant_type: "client_credentials", client_id: client.client_id, client_secret };
  const { token_endpoint } = (await server.get("/.well-known/openid-configuration")).body;
  const redeem = async () => (await server.form(new URL(token_endpoint).pathname, grant)).status;
  expect(await redeem()).toBe(200);
  await found(person);

  const proved = await prove(person.email);

  expect(await call(proved, "me")).toMatchObject({ display_name: "Imported", current_roles: ["owner"] });
  expect([await placesOf(proved), await redeem()]).toEqual([[clinic.id], 401]);
});

test("an adopted account keeps its teams, and a squatter's name and team leave the app's rows", async () => {
  const own = await testDatabase();
  await own.sql(`${SAAS}; alter table app."User" alter name set not null; ${ADOPT}`);
  const code = oldCode(own);
  const [person, team] = [await code.user({ emailVerified: null, name: "Ada" }), { key: "team" }];
  await own.sql(`insert into app."Team" values ('team', 'Team', null, now())`);
  await own.sql(`insert into app."TeamMember" (id, "teamId", "userId", role) values ('seat', 'team', $1, 'OWNER')`, [
    person.key,
  ]);
  await call(person, "update_profile", { display_name: "Squatter" });
  await call(person, "create_organization", { name: "Trap", slug: "trap" });

  await own.sql("select postern_private.user_for_proved_address($1, null, null)", [person.email]);

  expect(await own.sql(`select "teamId" as key from app."TeamMember"`)).toEqual([team]);
  expect(await own.value(`select name from app."User"`)).not.toBe("Squatter");
});

test("the upgrade finds in the audit log what accounts had done unproved", async () => {
  const [squatter, person, clinic] = [await register(), await imported(), await db.organization()];
  const trap = await found(squatter);
  await act(trap.owner, "create_api_key", { name: "Key" });
  await act(trap.owner, "create_oauth_client", { app_name: "App", app_type: "machine" });
  await clinic.add("owner", person);
  await call(person, "update_profile", { display_name: "Other" });
  await found(person);
  const acts = () =>
    db.sql("select * from postern_private.unproved_acts where principal_id = any ($1) order by 1, 2, 3", [
      [squatter.id, person.id],
    ]);
  const noted = await acts();
  const migration = readFileSync("db/migrations/committed/000028-unproved-acts.sql", "utf8");

  await db.sql(`delete from postern_private.unproved_acts; ${migration.slice(migration.indexOf("with unproved"))}`);

  // The log has this stand-in for an imported account as created, where a real one is imported.
  const rebuilt = (await acts()).filter((row) => row.principal_id !== person.id || row.kind !== "registration");
  expect([rebuilt, noted.length]).toEqual([noted, 6]);
});

describe("an imposed membership", () => {
  test("is the default only for someone who chose none, until they switch to it", async () => {
    const [person, trap, clinic] = [await db.user(), await db.organization(), await db.organization()];
    await act(trap.owner, "upsert_member", { email: person.email, role: "member" });
    expect(await currentOf(person)).toBe(trap.id);

    const invitation = await act(clinic.owner, "invite_member", { email: person.email });
    await call(person, "accept_invitation", { invitation_id: invitation.id });
    expect([await currentOf(person), await placesOf(person)]).toEqual([clinic.id, [clinic.id, trap.id]]);

    await act(clinic.owner, "suspend_organization");
    expect([await currentOf(person), await currentOf(person.in(trap))]).toEqual([null, trap.id]);

    await call(person, "switch_organization", { organization_id: trap.id });
    expect(await currentOf(person)).toBe(trap.id);
  });

  test("is chosen once the person asks to join", async () => {
    const [person, shop, clinic] = [await db.user(), await db.organization(), await db.organization()];
    await act(shop.owner, "upsert_member", { email: person.email, role: "customer" });
    await clinic.add("member", person);
    expect(await currentOf(person)).toBe(clinic.id);

    await call(person, "join_organization", { organization_id: shop.id });
    expect(await currentOf(person)).toBe(shop.id);
  });
});
