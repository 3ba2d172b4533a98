import { beforeEach, describe, expect, test } from "vitest";
import { fileDatabase, testDatabase } from "../support/database.ts";
import { audited, refused } from "../support/functions.ts";

const db = await fileDatabase();
await db.sql(`
  create schema app;
  create table app.patients (
    id int primary key, organization_id uuid not null, name text, diagnosis text, notes text,
    portal_password text, scan bytea, settings jsonb
  );
  select postern.protect('app.patients', tenant_column => 'organization_id');
  select postern.allow('app.patients', 'read,create,update,delete', 'auth != null');
  select postern.audit_table('app.patients', redact => '{notes}');
  select postern.deny_field('app.patients', 'diagnosis', 'read', '!hasRole("owner")')`);
const [acme, other] = [await db.organization(), await db.organization()];
const entries = (actor, id) =>
  actor.sql(
    `select action, actor_id, before, after from postern_public.audit_log
    where entity_type = 'app.patients' and entity_id = $1 order by id`,
    [id],
  );

test("a change is recorded field by field, under its author, with secrets and masked columns redacted", async () => {
  const { owner } = acme;
  await owner.sql(
    `insert into app.patients values (1, $1, 'Ann (ann@example.test)', 'flu', 'shy', 'hunter2', 'x', '{"a": {"apiKey": "k"}}')`,
    [acme.id],
  );
  await owner.sql("update app.patients set name = 'Anna', diagnosis = 'gout' where id = 1");
  await owner.sql("update app.patients set name = 'Anna' where id = 1");
  await owner.sql("delete from app.patients where id = 1");

  const hidden = Object.fromEntries(
    ["diagnosis", "notes", "portal_password", "scan", "settings"].map((name) => [name, "[redacted]"]),
  );
  const row = { id: 1, organization_id: acme.id, ...hidden };
  expect(await entries(owner, 1)).toEqual([
    { action: "app.patients.created", actor_id: owner.id, before: null, after: { ...row, name: "Ann ([address])" } },
    {
      action: "app.patients.updated",
      actor_id: owner.id,
      before: { name: "Ann ([address])", diagnosis: "[redacted]" },
      after: { name: "Anna", diagnosis: "[changed]" },
    },
    { action: "app.patients.deleted", actor_id: owner.id, before: { ...row, name: "Anna" }, after: null },
  ]);
  expect(await entries(other.owner, 1)).toEqual([]);
});

test("when a row changes tenants, each sees its own side", async () => {
  await db.sql("insert into app.patients (id, organization_id, name) values (2, $1, 'Ours')", [acme.id]);

  await db.sql("update app.patients set organization_id = $1, name = 'Theirs' where id = 2", [other.id]);

  expect((await entries(acme.owner, 2)).at(-1)).toMatchObject({ before: { name: "Ours" }, after: null });
  expect(await entries(other.owner, 2)).toMatchObject([{ before: null, after: { name: "Theirs" } }]);
});

test("a partitioned table is recorded under its own name, until it is no longer audited", async () => {
  await db.sql(`
    create table app."Odd Name" (a int, b int, pin text, primary key (a, b)) partition by range (a);
    create table app.odd_all partition of app."Odd Name" default;
    select postern.audit_table('app."Odd Name"', '{pin}');
    alter table app."Odd Name" rename pin to code`);
  const write = () => db.sql(`insert into app."Odd Name" values (1, 2, '1234'); truncate app."Odd Name"`);

  // The column to redact is gone under that name, so nothing is shown.
  expect(await audited(db, write)).toEqual([
    { action: 'app."Odd Name".created', before: null, after: { a: "[redacted]", b: "[redacted]", code: "[redacted]" } },
    { action: 'app."Odd Name".truncated', before: null, after: null },
  ]);
  await db.sql(`select postern.unaudit_table('app."Odd Name"')`);
  expect(await audited(db, write)).toEqual([]);
});

test("a misspelt column and Postern's own tables are refused", async () => {
  await expect(db.sql("select postern.audit_table('app.patients', '{note}')")).rejects.toThrow("note");
  await refused(db.sql("select postern.audit_table('postern_public.audit_log')"), "validation_error");
});

describe("after a column is renamed", () => {
  beforeEach(() =>
    db.sql(`
      drop table if exists app.charts cascade;
      create table app.charts (id int primary key, organization_id uuid, name text, diagnosis text);
      select postern.protect('app.charts', 'organization_id'), postern.audit_table('app.charts');
      select postern.deny_field('app.charts', 'diagnosis', 'read', 'true')`),
  );
  async function logged(change) {
    await db.sql(change);
    const [entry] = await audited(db, () => db.sql("insert into app.charts values (1, $1, 'Ann', 'flu')", [acme.id]));
    return entry.after;
  }
  const RENAME = "alter table app.charts rename diagnosis to finding";

  test.each([RENAME, `${RENAME}; alter table app.charts add diagnosis text`])(
    "a masked one stays redacted: %s",
    async (change) => {
      expect(await logged(change)).toMatchObject({ name: "Ann", finding: "[redacted]" });
    },
  );

  test.each([
    `${RENAME}; grant select on app.charts to postern_app`,
    "alter table app.charts rename organization_id to clinic_id",
  ])("all are redacted when nothing says which it was: %s", async (change) => {
    expect(new Set(Object.values(await logged(change)))).toEqual(new Set(["[redacted]"]));
  });

  test("a masked one that has become the key stays out of the entry's id", async () => {
    await logged(`${RENAME}; alter table app.charts drop constraint charts_pkey, add primary key (id, finding)`);

    expect(
      await db.column("select entity_id from postern_public.audit_log where action = 'app.charts.created'"),
    ).toContain("1,[redacted]");
  });

  test("lint asks for audit_table again", async () => {
    const lint = () => db.column("select object from postern.lint() where id = 'audit_lost_column'");
    await db.sql(
      "select postern.audit_table('app.charts', '{name}'); alter table app.charts rename name to \"prénom\"",
    );
    expect(await lint()).toEqual(["app.charts"]);

    await db.sql("select postern.audit_table('app.charts', '{prénom}')");
    expect(await lint()).toEqual([]);
  });
});

test("an adopted password column that is renamed stays out of the log", async () => {
  const fresh = await testDatabase();
  await fresh.sql(`
    create table public.people (id uuid primary key, email text, pw text);
    select postern.adopt_users('public.people', password_column => 'pw'), postern.audit_table('public.people');
    insert into public.people values (gen_random_uuid(), 'ann@example.test', null);
    alter table public.people rename pw to word;
    alter table public.people disable trigger user, enable trigger postern_audit`);

  expect(await audited(fresh, () => fresh.sql("update public.people set word = 'hunter2'"))).toMatchObject([
    { after: { word: "[changed]" } },
  ]);
});

test("a row that takes its tenant from another is in that tenant's log, and the platform's gets none of its values", async () => {
  await db.sql(`
    create table app.cases (id int primary key, organization_id uuid not null);
    create table app.remarks (id int primary key, case_id int not null references app.cases on delete cascade, body text);
    select postern.protect('app.cases', 'organization_id'), postern.audit_table('app.remarks');
    insert into app.cases values (1, '${acme.id}'), (2, '${other.id}');
    insert into app.remarks values (7, 1, 'gout');
    update app.remarks set case_id = 2, body = 'flu';
    delete from app.cases`);

  const log = await db.sql(`
    select organization_id, entity_id, before ->> 'body' as before, after ->> 'body' as after
    from postern_public.audit_log where entity_type = 'app.remarks' order by action, 3 nulls last`);
  expect(log.map(Object.values)).toEqual([
    [acme.id, "7", null, "gout"],
    [null, "7", "[redacted]", null],
    [acme.id, "7", "gout", null],
    [other.id, "7", null, "flu"],
  ]);
});

test("a row that goes with a tenant's row by a key that may be null is in that tenant's log while it has one", async () => {
  await db.sql(`
    create table app.tips (id int primary key, patient_id int references app.patients on delete cascade, body text);
    select postern.audit_table('app.tips');
    insert into app.patients (id, organization_id) values (90, '${acme.id}');
    insert into app.tips values (1, 90, 'gout'), (2, null, 'wash hands');
    delete from app.patients where id = 90`);

  const log = await db.sql(`
    select organization_id, coalesce(after, before) ->> 'body'
    from postern_public.audit_log where entity_type = 'app.tips' order by action, entity_id`);
  expect(log.map(Object.values)).toEqual([
    [acme.id, "gout"],
    [null, "wash hands"],
    [null, "[redacted]"],
  ]);
});

test("a column that is generated from a redacted one is redacted, and lint reports a disabled trigger", async () => {
  await db.sql(`
    create table app.cards (id int primary key, number text, tail text generated always as (right(number, 4)) stored);
    select postern.audit_table('app.cards', redact => '{number}');
    insert into app.cards values (1, '4111111111117777');
    alter table app.cards disable trigger user`);
  const remedies = () => db.column("select remedy from postern.lint() where id = 'audit_off'");

  expect(await db.column("select after from postern_public.audit_log where action = 'app.cards.created'")).toEqual([
    { id: 1, number: "[redacted]", tail: "[redacted]" },
  ]);
  await db.sql((await remedies())[0]);
  expect(await remedies()).toEqual([]);
});
