import { afterAll, describe, expect, test } from "vitest";
import { insert, insertion, openClinic } from "./clinic.ts";

const { app, north, south, people, rows } = await openClinic();
const { therapist, receptionist, patient, caregiver, otherPatient } = people;
afterAll(app.close);

// What each person may do to the patient's rows: Create, Read, Update, Delete.
const MATRIX = `
                owner  therapist  receptionist  patient  caregiver  otherPatient  otherClinic  nobody
  profiles      CR--   CR--       CR--          CRUD     CRU-       C---          C---         ----
  caregivers    ----   ----       ----          CR-D     -R-D       ----          ----         ----
  patients      -R--   -R--       -R--          CRU-     CRU-       ----          ----         ----
  appointments  CRUD   CRUD       CRUD          -R--     -R--       ----          ----         ----
  forms         -RU-   -RU-       ----          CRU-     CRU-       ----          ----         ----
  programs      CRUD   CRUD       -R--          -R--     -R--       -R--          C---         ----
  assignments   CRUD   CRUD       ----          -R--     -R--       ----          ----         ----
  workouts      -R--   -R--       ----          CRUD     CRUD       ----          ----         ----
  pain_scores   -R--   -R--       ----          CRUD     CRUD       ----          ----         ----`;

const NEW_ROWS = {
  profiles: { full_name: "Their own" },
  caregivers: { profile_id: rows.profiles, account_id: otherPatient.id },
  patients: { profile_id: rows.profiles },
  appointments: { patient_id: rows.patients },
  forms: { patient_id: rows.patients },
  programs: { title: "For their own clinic" },
  assignments: { patient_id: rows.patients, program_id: rows.programs },
  workouts: { assignment_id: rows.assignments },
  pain_scores: { workout_id: rows.workouts },
};

async function rightsOf(person, table) {
  const id = [rows[table]];
  const attempts = {
    C: insertion(table, NEW_ROWS[table]),
    R: [`select id from app.${table} where id = $1`, id],
    U: [`update app.${table} set id = id where id = $1`, id],
    D: [`delete from app.${table} where id = $1`, id],
  };
  let rights = "";
  for (const [letter, attempt] of Object.entries(attempts)) {
    // A key constraint is checked only once the rules have let the statement through.
    const isAllowed = await person
      .tries(...attempt)
      .catch((error) => /^23(505|503)$/.test(error.code) || Promise.reject(error));
    rights += isAllowed ? letter : "-";
  }
  return rights;
}

describe("the matrix", () => {
  const [names, ...lines] = MATRIX.trim()
    .split("\n")
    .map((line) => line.trim().split(/ +/));

  test("it covers every table and every person", async () => {
    const tables = await app.sql("select tablename from pg_tables where schemaname = 'app'");

    expect(lines.map(([table]) => table).sort()).toEqual(tables.map(({ tablename }) => tablename).sort());
    expect(names).toEqual(Object.keys(people));
  });

  test.each(lines)("%s", async (table, ...expected) => {
    const found = {};
    for (const name of names) found[name] = await rightsOf(people[name], table);

    expect(found).toEqual(Object.fromEntries(names.map((name, index) => [name, expected[index]])));
  });
});

test("every policy is compiled from a rule, and lint finds nothing", async () => {
  expect(
    await app.sql("select policyname from pg_policies where schemaname = 'app' and policyname !~ '^postern_'"),
  ).toEqual([]);
  expect(await app.sql("select * from postern.lint()")).toEqual([]);
});

test("a profile goes along to a second clinic, and the first clinic's records do not", async () => {
  const traveller = await north.member("traveller", "customer");
  const profile = await insert(traveller, "profiles", { full_name: "A traveller" });
  await insert(traveller, "forms", { patient_id: await insert(traveller, "patients", { profile_id: profile }) });
  const seenInSouth = () => south.owner.sql("select full_name from app.profiles");
  expect(await seenInSouth()).toEqual([]);

  await insert(await south.member("traveller", "customer"), "patients", { profile_id: profile });

  expect(await seenInSouth()).toEqual([{ full_name: "A traveller" }]);
  expect(await south.owner.sql("select id from app.forms")).toEqual([]);
});

test("the library holds the platform's programs, read-only, and shows patients only what is published", async () => {
  const shared = await insert(app, "programs", { title: "Shared", is_published: true });
  await insert(app, "programs", { title: "Shared draft" });
  await insert(therapist, "programs", { title: "Own draft" });
  const titles = async (person) =>
    (await person.sql("select title from app.programs order by 1")).map(({ title }) => title);

  expect(await titles(therapist)).toEqual(["Own draft", "Shared", "Untitled"]);
  expect(await titles(patient)).toEqual(["Shared", "Untitled"]);
  expect(await titles(south.owner)).toEqual(["Shared"]);
  expect(await therapist.tries("update app.programs set title = 'Ours' where id = $1", [shared])).toBe(false);
});

test("a patient assigns themselves a published program, but no draft, and nobody else", async () => {
  const draft = await insert(therapist, "programs", { title: "Draft" });
  const assigns = (person, program_id) =>
    person.tries(...insertion("assignments", { patient_id: rows.patients, program_id, is_self_assigned: true }));

  expect(await assigns(patient, rows.programs)).toBe(true);
  expect(await assigns(patient, draft)).toBe(false);
  expect(await assigns(otherPatient, rows.programs)).toBe(false);
});

test("a form's assessment is private to therapists, and its answers are the patient's until signed", async () => {
  const id = await insert(patient, "forms", { patient_id: rows.patients });
  const changes = (person, change) => person.tries(`update app.forms set ${change} where id = $1`, [id]);
  const assessment = async (person) =>
    (await person.sql("select assessment from app.forms_masked where id = $1", [id]))[0].assessment;
  await therapist.sql("update app.forms set assessment = 'Overuse' where id = $1", [id]);

  expect([await assessment(therapist), await assessment(patient), await assessment(caregiver)]).toEqual([
    "Overuse",
    null,
    null,
  ]);
  expect(await changes(patient, "assessment = 'Fine'")).toBe(false);
  expect([await changes(patient, `answers = '[1]'`), await changes(therapist, `answers = '[1]'`)]).toEqual([
    true,
    false,
  ]);

  await patient.sql("update app.forms set is_signed = true where id = $1", [id]);
  expect(await changes(patient, `answers = '[1]'`)).toBe(false);
});

test("a receptionist fills in a form as the patient, and the log names the receptionist", async () => {
  const form = insertion("forms", { patient_id: rows.patients });
  expect(await receptionist.tries(...form)).toBe(false);

  const atTheDesk = await receptionist.impersonate(patient, "Filling in the intake form at the desk");
  const id = await insert(atTheDesk, "forms", { patient_id: rows.patients });

  expect(await therapist.sql("select filled_in_by from app.forms where id = $1", [id])).toEqual([
    { filled_in_by: patient.id },
  ]);
  const entries = await north.owner.sql(
    "select distinct actor_id from postern_public.audit_log e where impersonation_id is not null and e::text like $1",
    [`%${id}%`],
  );
  expect(entries).toEqual([{ actor_id: receptionist.id }]);
  expect(
    await atTheDesk.tries(...insertion("caregivers", { profile_id: rows.profiles, account_id: receptionist.id })),
  ).toBe(false);
});
