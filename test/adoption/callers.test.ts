import { expect, test } from "vitest";
import { uniqueName } from "../support/cluster.ts";
import { fileDatabase } from "../support/database.ts";
import { refused, superadmin } from "../support/functions.ts";
import { ADOPT, BCRYPT, oldCode, SAAS } from "./schemas.ts";

const db = await fileDatabase();
await db.sql(`${SAAS}; ${ADOPT};
  create table app.notes (id serial primary key, team text, body text);
  select postern.protect('app.notes', 'team'), postern.allow('app.notes', 'read', 'auth.plan == "pro"');
  select postern.protect(name), postern.allow(name, 'all', 'true')
  from unnest('{app.\\"User\\",app.\\"Team\\",app.\\"TeamMember\\"}'::regclass[]) as name`);
const { user, team, rowRole, roles } = oldCode(db);

const seat = (actor, { key }, person, role = "MEMBER", accepted = true) =>
  actor.sql(`insert into app."TeamMember" (id, "teamId", "userId", role, accepted) values ($1, $2, $3, $4, $5)`, [
    uniqueName("seat"),
    key,
    person.key,
    role,
    accepted,
  ]);
const reseat = (actor, person, assignment) =>
  actor.sql(`update app."TeamMember" set ${assignment} where "userId" = $1`, [person.key]);
const unseat = (actor, person) => actor.sql(`delete from app."TeamMember" where "userId" = $1`, [person.key]);
const found = (actor, key) => actor.sql(`insert into app."Team" values ($1, 'New', null, now())`, [key]);

test.each([
  "email = 'thief@example.test'",
  "email = upper(email)",
  `"passwordHash" = '${BCRYPT}'`,
  `"emailVerified" = null`,
  "banned = true",
  "id = 'another'",
  "plan = 'pro'",
])("no rule lets a caller set %s, on their own row or another's", async (assignment) => {
  const [ada, bob] = [await user(), await user()];
  const set = (change, person) => ada.sql(`update app."User" set ${change} where id = $1`, [person.key]);

  await refused(set(assignment, ada), "forbidden");
  await refused(set(assignment, bob), "forbidden");

  await set("name = 'Ada', bio = 'Counts', email = email", ada);
  expect(await ada.value("select display_name from postern_public.current_principal()")).toBe("Ada");
});

test("an upsert and a merge are judged as what they do", async () => {
  const ada = await user();
  const values = `(id, email, "updatedAt") values ('${ada.key}', 'thief@example.test', now())`;

  await refused(
    ada.sql(`insert into app."User" ${values} on conflict (id) do update set email = excluded.email`),
    "forbidden",
  );
  await refused(
    ada.sql(
      `merge into app."User" using (select) as source on false when not matched then insert ${values.replace(ada.key, "new")}`,
    ),
    "forbidden",
  );
});

test("a field rule opens a column that rules read, a superadmin may ban, and the app's definer functions are trusted", async () => {
  const ada = await user();
  await db.sql(`
    select postern.allow_field('app."User"', 'plan', 'update', 'bio == "paid"', name => 'paid');
    create function app.move() returns void language sql security definer
    as $$ update app."User" set email = 'moved.' || email, bio = 'paid' where id = postern.user_key() $$`);

  await ada.sql("select app.move()");
  await ada.sql(`update app."User" set plan = 'pro' where id = $1`, [ada.key]);
  expect(await ada.value("select postern.email()")).toBe(`moved.${ada.email}`);

  await (await superadmin(db)).sql(`update app."User" set banned = true where id = $1`, [ada.key]);
  await refused(ada.sql("select"), "principal_blocked");
  await db.sql(`select postern.drop_rule('app."User"', 'paid')`);
});

test("a caller deletes no account but their own, and not while it is an organization's last owner", async () => {
  const acme = await team();
  const ada = await acme.add();
  const remove = (actor, person) => actor.sql(`delete from app."User" where id = $1`, [person.key]);

  await refused(remove(acme.owner, ada), "forbidden");
  await refused(remove(acme.owner, acme.owner), "last_owner");
  await remove(ada, ada);

  await refused(db.sql("select postern.user_id($1)", [ada.email]), "user_not_found");
});

test("a member's row is written only by someone who could make that change in Postern", async () => {
  const [acme, globex] = [await team(), await team()];
  const [admin, ada, newcomer] = [await acme.add("ADMIN"), await acme.add(), await user()];

  await refused(seat(globex.owner, acme, globex.owner), "forbidden");
  await refused(seat(newcomer, acme, newcomer, "OWNER", false), "forbidden");
  await refused(reseat(globex.owner, globex.owner, `"teamId" = '${acme.key}'`), "forbidden");
  await refused(reseat(ada, ada, "role = 'ADMIN'"), "forbidden");
  await refused(reseat(admin, admin, "role = 'OWNER'"), "forbidden");
  await refused(reseat(admin, acme.owner, `"userId" = '${newcomer.key}', role = 'MEMBER'`), "forbidden");
  await refused(seat(admin, acme, newcomer, "OWNER", false), "forbidden");
  await refused(seat(admin, acme, newcomer, "GUEST"), "role_not_found");
  await refused(seat(admin, acme, await user({ emailVerified: null })), "user_not_found");
  await refused(unseat(ada, admin), "forbidden");
  await refused(unseat(admin, acme.owner), "forbidden");
  await refused(unseat(acme.owner, acme.owner), "last_owner");

  await seat(admin, acme, newcomer);
  await reseat(acme.owner, admin, "role = 'OWNER'");
  await unseat(ada, ada);
  expect([await roles(acme, newcomer), await roles(acme, admin), await roles(acme, ada)]).toEqual([
    ["member"],
    ["owner"],
    undefined,
  ]);
  expect(await db.column("select principal_id from postern_private.imposed_memberships")).toEqual([newcomer.id]);
});

test("a row that gives no membership is still no ordinary member's to delete, unless it is their own", async () => {
  const acme = await team();
  const [admin, ada, guest, invited] = [
    await acme.add("ADMIN"),
    await acme.add(),
    await acme.add("GUEST"),
    await user(),
  ];
  await seat(acme.owner, acme, invited, "OWNER", false);

  await refused(unseat(ada, guest), "forbidden");
  await refused(unseat(admin, invited), "forbidden");
  await unseat(admin, guest);
  await unseat(invited, invited);

  expect([await rowRole(acme, guest), await rowRole(acme, invited)]).toEqual([undefined, undefined]);
});

test("whoever inserts an organization's row owns it, whether or not they insert their own seat", async () => {
  const ada = await user();
  await found(ada, "first");
  await ada.sql(`
    insert into app."Team" values ('second', 'Second', null, now());
    insert into app."TeamMember" (id, "teamId", "userId", role) values ('seat', 'second', postern.user_key(), 'OWNER')`);

  expect([await rowRole({ key: "first" }, ada), await rowRole({ key: "second" }, ada)]).toEqual(["OWNER", "OWNER"]);

  await db.sql("select postern.configure('organization_creators', 'superadmins')");
  await refused(found(ada, "third"), "forbidden");
  await db.sql("select postern.configure('organization_creators', null::text)");
});

test("nobody founds an organization under a key that has rows, or that is someone's id", async () => {
  const [acme, eve] = [await team(), await user()];
  await db.sql("insert into app.notes (team) values ('gone')");

  for (const key of ["gone", acme.id, acme.owner.id]) await refused(found(eve, key), "conflict");
});

test("an organization's key and slug are no caller's to change, and only an owner deletes it", async () => {
  const acme = await team();
  const admin = await acme.add("ADMIN");
  const run = (actor, statement) => actor.sql(`${statement} where id = $1`, [acme.key]);

  await refused(run(acme.owner, `update app."Team" set slug = 'other'`), "forbidden");
  await refused(run(acme.owner, `update app."Team" set id = 'other'`), "forbidden");
  await refused(run(admin, `update app."Team" set "deletedAt" = now()`), "forbidden");
  await refused(run(admin, `delete from app."Team"`), "forbidden");
  await run(admin, `update app."Team" set name = 'Renamed'`);
  expect(await admin.value("select name from postern_public.organizations where id = $1", [acme.id])).toBe("Renamed");

  await run(acme.owner, `delete from app."Team"`);
  await refused(admin.sql("select"), "forbidden");
});

test("a truncate that was granted by hand is refused", async () => {
  await db.sql(`grant truncate on app."TeamMember" to postern_app`);

  await refused((await user()).sql(`truncate app."TeamMember"`), "forbidden");
});

test("lint reports a password that callers can read", async () => {
  const findings = () => db.sql("select * from postern.lint() where id = 'readable_password'");
  const [{ remedy }] = await findings();

  await db.sql(remedy);

  expect(await findings()).toEqual([]);
});
