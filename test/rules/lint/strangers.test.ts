import { expect, test } from "vitest";
import { ruleWorld } from "../world.ts";
import { trial } from "./trial.ts";

// Every row is Acme's, or hangs on a global one. The stranger owns Globex.
const { db, globex } = await ruleWorld(`
  create table app.patients (id int primary key, organization_id uuid not null);
  create table app.notes (id int primary key, patient_id int not null references app.patients, author_id uuid, is_final boolean);
  create table app.invoices (id int primary key, organization_id uuid not null, is_final boolean);
  create table app.codes (id int primary key, organization_id uuid);
  create table app.remarks (id int primary key, code_id int not null references app.codes, author_id uuid);
  create table app.scans (id int primary key, note_id int references app.notes, owner_id uuid);
  create table app.grants (organization_id uuid not null, scan_id int not null references app.scans, user_id uuid);
  create table app.visits (id int primary key, organization_id uuid not null, patient_id int references app.patients, doctor_id uuid);
  create table app.claims (id int primary key, patient_id int references app.patients on delete cascade, author_id uuid);
  insert into app.patients values (1, :acme);
  insert into app.claims values (1, 1, :ada);
  insert into app.notes values (1, 1, :ada, true);
  insert into app.invoices values (1, :acme, true);
  insert into app.codes values (1, null);
  insert into app.remarks values (1, 1, :ada);
  insert into app.scans values (1, 1, :ada);
  select postern.protect('app.patients', 'organization_id'), postern.allow('app.patients', 'all', 'true');
  select postern.protect('app.codes', 'organization_id', global_rows => true), postern.allow('app.codes', 'read', 'true');
  select postern.protect('app.grants', 'organization_id'), postern.protect('app.visits', 'organization_id');
  select postern.protect(name) from unnest('{app.notes,app.invoices,app.remarks,app.scans,app.claims}'::regclass[]) name`);
const stranger = globex.owner;
const levels = async (lint, id) => (await lint()).filter((finding) => finding.id === id).map(({ level }) => level);

test.each([
  ["notes", { read: "true" }, "error"],
  ["notes", { read: "auth != null" }, "error"],
  ["notes", { read: "!auth.is_anonymous && auth.kind == 'human'" }, "error"],
  ["notes", { read: "is_final || author_id == auth.id" }, "error"],
  ["notes", { read: "patient.id > 0" }, "error"],
  ["notes", { read: "is_final && can(patient, 'read')" }],
  ["notes", { read: "author_id == auth.id || memberOf(patient.organization_id)" }],
  ["notes", { read: "true", "deny read": "!can(patient, 'read')" }],
  ["notes", { read: "can(patient, 'read')", delete: "is_final" }],
  ["notes", { read: "false" }],
  ["notes", { read: "patient.visits.none(doctor_id == auth.id)" }, "error"],
  ["notes", { read: "patient.visits.every(doctor_id == auth.id)" }, "error"],
  ["notes", { read: "can(patient.visits.every, 'read')" }, "error"],
  ["notes", { read: "patient.visits.some(doctor_id == auth.id)" }],
  ["notes", { read: "patient.visits.count(doctor_id == auth.id) == 0" }, "error"],
  ["notes", { read: "patient.visits.count(doctor_id == auth.id) + 1 < 3" }, "error"],
  ["notes", { read: "0 < patient.visits.count(doctor_id == auth.id)" }],
  ["notes", { read: "!isEmpty([id])" }, "error"],
  ["notes", { read: "[author_id].some(it == auth.id)" }],
  ["notes", { read: "auth.email != null" }, "error"],
  ["notes", { read: "!(auth.is_anonymous || !is_final)" }, "error"],
  ["notes", { read: "!auth.is_impersonated" }, "error"],
  ["notes", { read: "author_id != auth.id" }, "error"],
  ["notes", { read: "!(author_id != auth.id)" }],
  ["notes", { read: "!can(patient, 'read')" }, "error"],
  ["notes", { read: "true", "deny read": "author_id == auth.id" }, "error"],
  ["notes", { read: "true", "deny read": "author_id != auth.id" }],
  ["claims", { read: "true" }, "error"],
  ["claims", { read: "patient.id > 0" }, "error"],
  ["claims", { read: "can(patient, 'read')" }],
  ["invoices", { read: "is_final" }, "warning"],
  ["invoices", { all: "auth != null" }, "error"],
  ["invoices", { all: "inTenant(organization_id)" }],
  ["remarks", { "read,delete": "can(code, 'read')" }, "error"],
  ["remarks", { read: "can(code, 'read')", delete: "author_id == auth.id" }],
])("on %s, lint reports %j just when a stranger gets at the row", (table, rules, level) =>
  trial(db, async ({ as, sql, lint }) => {
    for (const [actions, rule] of Object.entries(rules)) {
      const effect = actions.startsWith("deny") ? "deny" : "allow";
      await sql(`select postern.${effect}($1, $2, $3)`, [`app.${table}`, actions.replace("deny ", ""), rule]);
    }
    const reach = table === "remarks" ? "delete from app.remarks returning id" : `select id from app.${table}`;

    expect(await levels(lint, "open_across_tenants")).toEqual(level ? [level] : []);
    expect(await as(stranger, reach)).toEqual(level ? [1] : []);
  }),
);

test.each([
  `select postern.allow('app.scans', 'read', 'grants.some(user_id == auth.id)')`,
  `select postern.allow('app.scans', 'read', 'can(grants.some, "read")')`,
  `create policy shared on app.scans for select using (id in (select scan_id from app.grants))`,
])("a founder who can enrol themselves on a row without a tenant is reported: %s", (reading) =>
  trial(db, async ({ as, sql, lint }) => {
    const enrol = `insert into app.grants (scan_id, user_id) values (1, '${stranger.id}'); select id from app.scans`;
    await sql(`${reading}; select postern.allow('app.grants', 'read', 'true')`);
    await sql(`select postern.allow('app.grants', 'create', 'hasRole("owner")', name => 'granting')`);
    expect([await levels(lint, "open_reference"), await as(stranger, enrol)]).toEqual([["error"], [1]]);

    await sql(`select postern.allow('app.grants', 'create', 'scan.owner_id == auth.id', name => 'granting')`);
    expect(await levels(lint, "open_reference")).toEqual([]);
    expect(await as(stranger, enrol)).toContain("row-level security");
  }),
);

test.each([
  ["on delete cascade", "author_id == auth.id", "error"],
  ["", "author_id == auth.id && patient.id > 0", "error"],
  ["", "author_id == auth.id", "warning"],
  ["on delete cascade", "author_id == auth.id && (patient_id == null || can(patient, 'read'))"],
])(
  "a key that may be null (%s) under %s is reported just when a stranger can point it at a tenant's row",
  (key, rule, level) =>
    trial(db, async ({ as, sql, lint }) => {
      await sql(`create table app.tips (patient_id int references app.patients ${key}, author_id uuid)`);
      await sql("select postern.protect('app.tips'), postern.allow('app.tips', 'create', $1)", [rule]);

      expect(await levels(lint, "open_reference")).toEqual(level ? [level] : []);
      expect(await as(stranger, `insert into app.tips values (1, '${stranger.id}')`)).toEqual(
        level ? [] : expect.stringContaining("row-level security"),
      );
    }),
);

test.each([
  `postern.allow('app.notes', 'read', 'can(patient, "read")'), postern.allow('app.notes', 'update,delete', 'true')`,
  `postern.allow('app.notes', 'all', 'true'), postern.deny('app.notes', 'all', '!can(patient, "read")')`,
])("an allow of true is no error where the other rules keep strangers out: %s", (rules) =>
  trial(db, async ({ as, sql, lint }) => {
    await sql(
      `select ${rules}; insert into app.patients values (2, '${globex.id}'); insert into app.notes values (2, 2)`,
    );

    expect((await lint()).filter(({ level }) => level === "error")).toEqual([]);
    expect(await as(stranger, "delete from app.notes returning id")).toEqual([2]);
    expect(await as(stranger, "update app.notes set patient_id = 1")).toMatch(/row-level security|forbidden/);
  }),
);

test.each([
  ["code text primary key, organization_id uuid", "'organization_id'", ["warning"]],
  ["id text primary key, organization_id uuid", "'organization_id'", []],
  ["patient_id int not null references app.patients, code text unique", "null", ["warning"]],
  ["patient_id int not null references app.patients, code text, unique (patient_id, code)", "null", []],
])("a key that callers pick is reported unless it is within a tenant: %s", (columns, tenant, found) =>
  trial(db, async ({ sql, lint }) => {
    await sql(`
      create table app.tags (${columns});
      select postern.protect('app.tags', ${tenant}), postern.allow('app.tags', 'all', 'true')`);

    expect(await levels(lint, "unique_across_tenants")).toEqual(found);
  }),
);

test.each(["patient_id int unique references app.patients", "patient_id int primary key references app.patients"])(
  "a unique foreign key tells of another tenant's rows, and is reported: %s",
  (column) =>
    trial(db, async ({ as, sql, lint }) => {
      await sql(`
        create table app.beds (${column}, organization_id uuid not null);
        insert into app.beds table app.patients;
        select postern.protect('app.beds', 'organization_id'), postern.allow('app.beds', 'all', 'true')`);

      expect(await as(stranger, "insert into app.beds (patient_id) values (1)")).toContain("duplicate key");
      expect(await levels(lint, "unique_across_tenants")).toEqual(["warning"]);
    }),
);

test("a column that is generated from a hidden one is reported until it is hidden too", () =>
  trial(db, async ({ sql, lint }) => {
    await sql(`
      alter table app.patients add ssn text, add ssn4 text generated always as (right(ssn, 4)) stored;
      select postern.deny_field('app.patients', 'ssn', 'read', 'true')`);
    expect(await levels(lint, "generated_from_hidden_field")).toEqual(["warning"]);

    await sql("select postern.deny_field('app.patients', 'ssn4', 'read', 'id > 5')");
    expect(await levels(lint, "generated_from_hidden_field")).toEqual(["warning"]);

    await sql("select postern.deny_field('app.patients', 'ssn4', 'read', 'true')");
    expect(await levels(lint, "generated_from_hidden_field")).toEqual([]);
  }));
