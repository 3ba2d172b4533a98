import { join } from "node:path";
import { createTestApp } from "postern/testing";

/** Two clinics, and one of each kind of row for a patient of the first. */
export async function openClinic() {
  const app = await createTestApp({ appDir: join(import.meta.dirname, "..") });
  const [north, south] = [await app.organization("north"), await app.organization("south")];
  const people = {
    owner: north.owner,
    therapist: await north.member("therapist", "therapist"),
    receptionist: await north.member("receptionist", "receptionist"),
    patient: await north.member("patient", "customer"),
    caregiver: await north.member("caregiver", "customer"),
    otherPatient: await north.member("other patient", "customer"),
    otherClinic: south.owner,
    nobody: app.anonymous,
  };
  const { therapist, receptionist, patient, caregiver } = people;

  const profile = await insert(patient, "profiles", { full_name: "A patient" });
  const registration = await insert(patient, "patients", { profile_id: profile });
  const program = await insert(therapist, "programs", { is_published: true });
  const assignment = await insert(therapist, "assignments", { patient_id: registration, program_id: program });
  const workout = await insert(patient, "workouts", { assignment_id: assignment });
  const rows = {
    profiles: profile,
    caregivers: await insert(patient, "caregivers", { profile_id: profile, account_id: caregiver.id }),
    patients: registration,
    appointments: await insert(receptionist, "appointments", { patient_id: registration }),
    forms: await insert(patient, "forms", { patient_id: registration }),
    programs: program,
    assignments: assignment,
    workouts: workout,
    pain_scores: await insert(patient, "pain_scores", { workout_id: workout }),
  };
  return { app, north, south, people, rows };
}

export function insertion(table, values) {
  const columns = Object.keys(values);
  return [
    `insert into app.${table} (${columns}) values (${columns.map((_, index) => `$${index + 1}`)})`,
    Object.values(values),
  ];
}

/** Gives the new row's id. */
export async function insert(person, table, values) {
  const [text, parameters] = insertion(table, values);
  return (await person.sql(`${text} returning id`, parameters))[0].id;
}
