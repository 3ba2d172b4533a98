import { expect, test } from "vitest";
import { testDatabase } from "../support/database.ts";
import { refused } from "../support/functions.ts";
import { ADOPT, ADOPT_MEMBERS, ADOPT_TEAMS, ADOPT_USERS, BCRYPT, holder, SAAS } from "./schemas.ts";

const ACCOUNTS = `
  select postern_private.key_of('users', p.id) as key, e.address, p.display_name as name,
    e.verified_at is not null as verified, p.blocked_at is not null as blocked, w.hash
  from postern_public.principals p
  join postern_public.emails e on e.principal_id = p.id
  left join postern_private.passwords w on w.principal_id = p.id
  order by 1`;
const addUsers = (rows) =>
  `insert into app."User" (id, email, name, "passwordHash", "emailVerified", banned, "updatedAt") select *, now() from (values ${rows}) as rows`;
const failsWith = (promise, message) => expect(promise).rejects.toThrow(message);

async function saas(sql = "") {
  const db = await testDatabase();
  await db.sql(`${SAAS}; ${sql}`);
  return db;
}

test("adoption takes each row that it can, names the others, and changes none of them", async () => {
  const db = await saas(
    addUsers(`
      ('ada', ' Ada@Example.test', 'Ada', '${BCRYPT}', now(), false),
      ('bob', 'bob@example.test', E'Bob\\nB', null, null, true),
      ('twin', 'ada@example.test', null, null, null, false),
      ('odd', 'not an address', null, null, now(), false),
      ('old', 'old@example.test', null, 'md5:abc', now(), false)`),
  );
  const rows = await db.sql('table app."User"');

  const problems = await db.sql(ADOPT_USERS);

  expect(problems).toEqual([
    { key: "odd", problem: "its email is not an address" },
    { key: "old", problem: expect.stringContaining("no password here") },
    { key: "twin", problem: "row ada has the same address" },
  ]);
  expect(await db.sql(ACCOUNTS)).toEqual([
    { key: "ada", address: "ada@example.test", name: "Ada", verified: true, blocked: false, hash: BCRYPT },
    { key: "bob", address: "bob@example.test", name: "Bob B", verified: false, blocked: true, hash: null },
    { key: "old", address: "old@example.test", name: null, verified: true, blocked: false, hash: null },
  ]);
  expect(await db.sql('table app."User"')).toEqual(rows);
  expect(await db.sql("select id, level from postern.lint() where id ~ 'adopt'")).toEqual([
    { id: "unadopted_row", level: "warning" },
  ]);

  const entries = await db.value("select count(*) from postern_public.audit_log");
  expect(await db.sql(ADOPT_USERS)).toEqual(problems);
  expect(await db.value("select count(*) from postern_public.audit_log")).toBe(entries);
});

test("without a verification column an address counts as verified, but never one that was only registered", async () => {
  const db = await saas(addUsers("('ada', 'ada@example.test', null, null, null::timestamp, false)"));
  const adopt = () => db.sql(`select postern.adopt_users('app."User"', name_column => 'name')`);
  await adopt();
  await db.sql("select postern_private.insert_user('new@example.test', null, null, is_verified => false)");

  await db.sql(`update app."User" set name = 'Renamed', email = upper(email)`);
  await adopt();

  expect((await db.sql(ACCOUNTS)).map(({ address, verified }) => [address, verified])).toEqual([
    ["new@example.test", false],
    ["ada@example.test", true],
  ]);
});

test("those who were here first are matched by a proved address, or get a row", async () => {
  const db = await saas(
    addUsers(`
      ('ada', 'ada@example.test', 'Ada', null, now(), false),
      ('squatted', 'bob@example.test', null, '${BCRYPT}', null, false),
      ('eve', 'eve@example.test', null, null, now(), false)`),
  );
  const [ada, bob, carl, squatter] = await Promise.all(
    ["ada", "bob", "carl", "eve"].map((name) => db.user(`${name}@example.test`)),
  );
  await db.sql("update postern_public.emails set verified_at = null where principal_id = $1", [squatter.id]);
  await db.sql("select postern.block_principal($1)", [ada.id]);
  const acme = await db.value("select postern.create_organization('Acme', 'acme', $1)", [carl.id]);

  const problems = await db.sql(ADOPT_USERS);
  await db.sql(`${ADOPT_TEAMS}; ${ADOPT_MEMBERS}`);

  expect(problems).toEqual([
    { key: "squatted", problem: `its address is not verified, and belongs to the account ${bob.id}` },
  ]);
  expect(await db.value("select postern.user_id_of('ada'::text)")).toBe(ada.id);
  expect(await db.value(`select banned from app."User" where id = 'ada'`)).toBe(true);
  await refused(squatter.sql("select"), "unauthorized");
  expect(await db.sql(`select "teamId", "userId", role from app."TeamMember"`)).toEqual([
    { teamId: acme, userId: carl.id, role: "OWNER" },
  ]);
});

test("slugs are derived, and a member's row counts only with a listed role, once accepted", async () => {
  const db = await saas(`
    ${addUsers(["a", "b", "c", "d"].map((key) => `('${key}', '${key}@example.test', null, null, now(), false)`))};
    insert into app."Team" values
      ('t1', 'Zoë''s Café', null, now()), ('t2', 'Zoë''s Café', null, now()), ('t3', '株式会社', null, now()), ('t4', '', 'My_Team', now());
    insert into app."TeamMember" (id, "teamId", "userId", role, accepted)
    values ('1', 't1', 'a', 'OWNER', true), ('2', 't1', 'b', 'MEMBER', true), ('3', 't1', 'c', 'GUEST', true), ('4', 't1', 'd', 'ADMIN', false)`);

  const problems = await db.sql(ADOPT);

  expect(problems).toEqual([{ key: "c in t1", problem: "roles has no entry for 'GUEST'" }]);
  expect(
    await db.column(
      "select slug from postern_public.organizations o order by postern_private.key_of('organizations', id)",
    ),
  ).toEqual(["zoes-cafe", "zoes-cafe-t2", "t3", "my-team"]);
  expect(
    await db.sql(
      "select postern_private.key_of('users', principal_id) as key, roles from postern_private.member_rights order by 1",
    ),
  ).toEqual([
    { key: "a", roles: ["owner"] },
    { key: "b", roles: ["member"] },
  ]);
});

test("lint finds a trigger that is off, and adopting again catches up", async () => {
  const db = await saas(`
    ${addUsers(["a", "b"].map((key) => `('${key}', '${key}@example.test', null, null, now(), false)`))};
    insert into app."Team" values ('t', 'T', null, now());
    insert into app."TeamMember" (id, "teamId", "userId") values ('1', 't', 'a');
    ${ADOPT}`);
  const [a, b] = [await holder(db, "a"), await holder(db, "b")];
  const drift = () => db.column("select object from postern.lint() where id = 'adoption_drift'");
  await db.sql(`
    alter table app."User" disable trigger user; alter table app."TeamMember" disable trigger user;
    delete from app."TeamMember"; delete from app."User" where id = 'b'`);
  expect(await drift()).toEqual(['app."TeamMember"', 'app."User"']);

  await db.sql(ADOPT);

  expect(await drift()).toEqual([]);
  expect(await a.value("select postern.organization_id()")).toBe(null);
  await refused(b.sql("select"), "principal_blocked");
});

test("a table that a sign-up could not fill is refused at adoption, and taken with a hook", async () => {
  const db = await testDatabase();
  await db.sql(`
    create table people (id integer primary key, email text, region text not null, created_at timestamptz not null);
    create sequence numbers start 500;
    create function fill(person jsonb) returns jsonb language plpgsql
    as $$ begin return jsonb_build_object('id', nextval('numbers'), 'region', right(person ->> 'email', 2), 'email', 'x'); end $$`);

  await failsWith(db.sql("select postern.adopt_users('people')"), /for lack of a value for id, region.*hook/);
  await db.sql("select postern.adopt_users('people', hook => 'fill')");
  const ada = await db.user("ada@example.nl");

  expect(await db.sql("select id, email, region from people")).toEqual([{ id: 500, email: ada.email, region: "nl" }]);
  await refused(ada.sql("select fill('{}')"), "42501");
});

test("a mistake in a call is named", async () => {
  const db = await saas(`create table app.loose (email text); create table app.seats (a text, b text, roles text[])`);
  for (const [call, message] of [
    [`adopt_users('app."User"', email_column => 'Email')`, "Did you mean email?"],
    [`adopt_users('app."User"', verified_column => 'bio')`, "verified_column must hold a boolean, a number or a time"],
    [`adopt_users('app."User"', key_column => 'bio')`, "key_column must be unique and not null"],
    [`adopt_users('app."User"', hook => 'app.nothing')`, "hook must name a function"],
    ["adopt_users('app.loose')", "has no primary key"],
    ["adopt_users('postern_public.principals')", "must be one of the app's own tables"],
    [`adopt_members('app."TeamMember"')`, "Call postern.adopt_users and postern.adopt_organizations first"],
  ]) {
    await failsWith(db.sql(`select postern.${call}`), message);
  }

  await db.sql(`${ADOPT_USERS}; ${ADOPT_TEAMS}`);
  for (const [call, message] of [
    [`adopt_users('app."Team"', 'name')`, 'The users are in app."User" already'],
    [`adopt_users('app."User"', key_column => 'email')`, "adopted by another key"],
    ["adopt_members('app.seats')", "Name the column in user_column"],
    ["adopt_members('app.seats', 'roles', user_column => 'a', organization_column => 'b')", "must hold one role"],
    [`adopt_members('app."TeamMember"', 'role', '{"OWNR": "owner"}')`, "Did you mean OWNER?"],
    [`adopt_members('app."TeamMember"', 'role', '{"OWNER": "boss"}')`, "There is no role template boss"],
    [`adopt_members('app."TeamMember"', 'role', '["owner"]')`, "must give a role for each value"],
  ]) {
    await failsWith(db.sql(`select postern.${call}`), message);
  }
});
