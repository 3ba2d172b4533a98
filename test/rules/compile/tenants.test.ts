import { expect, test } from "vitest";
import { refused } from "../../support/functions.ts";
import { ruleWorld } from "../world.ts";

// Eve founded Globex, and is a customer of the hospital, Acme. The rows that point across were there before the rules.
const { db, acme, globex, ada, only, matches, fill } = await ruleWorld(`
  create table app.patients (id int primary key, organization_id uuid not null, is_vip boolean);
  create table app.teams (id int primary key, organization_id uuid, name text);
  create table app.care_team (
    id serial primary key, organization_id text not null, user_id uuid,
    patient_id int references app.patients, team_id int references app.teams deferrable initially deferred,
    senior_id int references app.care_team
  );
  create table app.links (patient_id int not null references app.patients, team_id int not null references app.teams);
  create table app.notes (id int primary key, patient_id int not null references app.patients, body text);
  create table app.flags (id int primary key, organization_id uuid not null, note_id int references app.notes);
  create table app.wards (id int primary key, patient_id int references app.patients);
  create table app.places (id int primary key, team_id int references app.teams, patient_id int references app.patients);
  insert into app.patients values (1, :acme, true), (2, :acme, false), (3, :globex, false);
  insert into app.teams values (1, :acme, 'ours'), (2, :globex, 'theirs'), (3, null, 'global');
  insert into app.notes values (1, 1, 'secret'), (2, 2, 'plain'), (3, 3, 'own');
  insert into app.flags values (1, :globex, 1), (2, :acme, 2), (3, :globex, 3);
  insert into app.links values (1, 2), (2, 1), (2, 3);
  insert into app.wards values (1, 1), (2, 2);
  insert into app.places values (1, 2, 1), (2, 1, 2)`);
const eve = await acme.add("customer", globex.owner);
const founder = globex.owner;
await db.sql(
  fill(`
    insert into app.care_team (organization_id, user_id, patient_id) values (:globex, '${eve.id}', 1), (:acme, '${eve.id}', 2);
    set constraints all immediate;
    select postern.protect(name, 'organization_id') from unnest('{app.patients,app.care_team,app.flags}'::regclass[]) name;
    select postern.protect('app.teams', 'organization_id', global_rows => true);
    select postern.protect(name) from unnest('{app.links,app.notes,app.wards}'::regclass[]) name`),
);

test.each([
  ["app.patients", "care_team.some(user_id == auth.id)", [2]],
  ["app.patients", "care_team.some(true)", [2]],
  ["app.patients", "care_team.none(true)", [1]],
  ["app.patients", "links.some(true)", [2]],
  ["app.patients", "links.some.team.name == 'global'", [2]],
  ["app.patients", "places.some(team.name != null)", [2]],
  ["app.patients", "notes.some.flags.some(true)", [2]],
  ["app.notes", "flags.some(true)", [2, 3]],
  ["app.notes", "patient.care_team.some(user_id == auth.id)", [2]],
  ["app.wards", "patient.care_team.some(user_id == auth.id)", [2]],
  ["app.wards", "patient.is_vip", [1]],
  [
    "app.patients",
    {
      AuthzRelatedPeerOwnership: {
        ...{ entity_field: "id", obj_schema: "app", obj_table: "care_team", obj_ref_field: "patient_id" },
        ...{ obj_field: "user_id", membership_type: 2 },
      },
    },
    [2],
  ],
])("on %s, %j counts no row of another tenant", async (table, rule, expected) => {
  expect(await matches(table, rule, eve)).toEqual(expected);
  expect(
    await eve.column("select id from generate_series(1, 3) id where postern.can($1, 'read', id)", [table]),
  ).toEqual(expected);
});

test("a row's rules read nothing of another tenant's row that it points at", async () => {
  expect(await matches("app.care_team", "patient.is_vip == null", founder)).toEqual([1]);
  expect(await matches("app.flags", "note.body != null", founder)).toEqual([3]);
});

test("can and explain answer for another tenant's row as for a missing one", async () => {
  await only("app.care_team", ["allow", "create", "patient.is_vip || !patient.is_vip"]);
  await only("app.notes", ["allow", "create", "patient.is_vip && inTenant(patient.organization_id)"]);
  const explain = (table, patient_id) =>
    founder
      .sql("select * from postern.explain($1, 'create', $2::jsonb, $3)", [table, { patient_id }, founder.id])
      .catch((error) => error.code);

  for (const table of ["app.care_team", "app.notes"]) {
    expect(await explain(table, 1)).toEqual(await explain(table, 99));
    expect(await explain(table, 3)).not.toEqual(await explain(table, 99));
  }
});

/** All that a client can tell of an error. */
const failure = (statement) =>
  founder.sql(statement).then(
    () => null,
    (error) => ({ ...error, message: error.message }),
  );

test.each([
  ["insert into app.care_team (patient_id) values (?)", 1, 3],
  ["update app.care_team set patient_id = ? where id = 1", 2, 1],
  ["insert into app.care_team (team_id) values (?)", 1, 3],
  ["insert into app.care_team (senior_id) values (?)", 2, 1],
  ["insert into app.flags (id, note_id) values (9, ?)", 1, 3],
  ["insert into app.links values (?, 2)", 2, 3],
  ["insert into app.links values (3, ?)", 1, 3],
])("%s fails for another tenant's row exactly as for a missing one", async (statement, foreign, own) => {
  for (const table of ["care_team", "flags", "links"]) await only(`app.${table}`, ["allow", "all", "true"]);

  const error = await failure(statement.replace("?", foreign));

  expect(error).toMatchObject({ code: "23503", constraint: expect.stringMatching(/_fkey$/) });
  expect(error).toEqual(await failure(statement.replace("?", 99)));
  expect(await failure(statement.replace("?", own))).toBe(null);
});

test("a deferred key is judged at commit, and a statement may point at rows of its own", async () => {
  await only("app.teams", ["allow", "all", "true"]);

  expect(
    await failure(`
      insert into app.care_team (id, team_id, senior_id) values (50, 7, 51), (51, 1, null);
      insert into app.teams (id) values (7);
      update app.care_team set team_id = 7 where id = 51`),
  ).toBe(null);
});

test("the check follows a renamed column, and lets a dropped one go", async () => {
  await db.sql("alter table app.flags rename note_id to about");
  expect(await failure("insert into app.flags (id, about) values (10, 1)")).toMatchObject({ code: "23503" });
  expect(await failure("insert into app.flags (id, about) values (10, 3)")).toBe(null);
  await db.sql("alter table app.flags rename about to note_id");

  await db.sql("alter table app.care_team drop senior_id");
  expect(await failure("insert into app.care_team (patient_id) values (3)")).toBe(null);
  expect(await db.column("select object from postern.lint() where id = 'rule_drift'")).toEqual(["app.care_team"]);
  await db.sql("select postern.refresh_rules()");
});

test("lint counts the rows that cross, until their key is declared to", async () => {
  const findings = () => db.sql("select * from postern.lint() where id = 'cross_tenant_rows' and object ~ 'care_team'");
  await only("app.patients", ["allow", "read", "care_team.some(user_id == auth.id)"]);
  const [finding] = await findings();
  expect(finding).toMatchObject({
    object: "care_team_patient_id_fkey on app.care_team",
    message: expect.stringMatching(/^1 row/),
  });

  await db.sql("select postern.cross_tenants('app.care_team', 'patient')");

  expect(await findings()).toEqual([]);
  expect(await eve.column("select id from app.patients order by id")).toEqual([1, 2]);
  expect(await failure("insert into app.care_team (patient_id) values (2)")).toBe(null);

  await db.sql("select postern.cross_tenants('app.care_team', 'patient_id', crosses => false)");
  expect(await eve.column("select id from app.patients")).toEqual([2]);
  await refused(db.sql("select postern.cross_tenants('app.care_team', 'patiant')"), "invalid_rule");
});

test("in never matches a part of a text, and so a deny that uses it blocks", async () => {
  await only("app.wards", ["allow", "read", "'admin' in auth.claims.roles"], ["allow", "read", "id == 2"]);
  const readsWith = async (roles) => {
    await db.sql("select postern.set_claims($1, $2)", [ada.id, { roles }]);
    return ada.column("select id from app.wards order by id");
  };
  expect([await readsWith("not-admin"), await readsWith("admin"), await readsWith(["admin"])]).toEqual([
    [2],
    [2],
    [1, 2],
  ]);

  await db.sql(`select postern.deny('app.wards', 'read', '"banned" in auth.claims.roles')`);
  expect([await readsWith("fine"), await readsWith(["fine"])]).toEqual([[], [2]]);
});

test.each([
  ["create", "body != null", true],
  ["create", "patient.is_vip", true],
  ["create", "can(patient, 'read') || body == 'x'", true],
  ["create", "!can(patient, 'read')", true],
  ["update", "body != null", true],
  ["create,update", "can(patient, 'read') && body != null", false],
  ["create", "memberOf(patient.organization_id) || patient.care_team.some(user_id == auth.id)", false],
  ["read,delete", "body != null", false],
])(
  "on a table whose tenant is its parent's, lint takes %s by %j for an open reference: %s",
  async (actions, rule, isOpen) => {
    await only("app.notes", ["allow", actions, rule]);

    const objects = await db.column(
      "select object from postern.lint() where id = 'open_reference' and object ~ 'notes$'",
    );

    expect(objects).toEqual(isOpen ? ["notes_patient_id_fkey on app.notes"] : []);
  },
);
