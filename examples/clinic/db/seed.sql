-- Demo data: one patient, with a caregiver, who is registered at two clinics.
do $$
declare
  patient_account uuid := postern.create_user('patient@example.test');
  caregiver_account uuid := postern.create_user('caregiver@example.test');
  profile_id uuid;
  program_id uuid;
  slug text;
  clinic_id uuid;
  patient_id uuid;
begin
  insert into app.profiles (account_id, full_name) values (patient_account, 'Demo patient') returning id into profile_id;
  insert into app.caregivers (profile_id, account_id) values (profile_id, caregiver_account);
  insert into app.programs (title, is_published) values ('Knee, first weeks', true) returning id into program_id;

  foreach slug in array array['north', 'south'] loop
    clinic_id := postern.create_organization(
      initcap(slug) || ' Clinic', slug, postern.create_user(format('owner@%s.test', slug))
    );
    perform postern.add_member(clinic_id, postern.create_user(format('%s@%s.test', role, slug)), role)
    from unnest(array['therapist', 'receptionist']) as role;
    perform postern.add_member(clinic_id, account, 'customer')
    from unnest(array[patient_account, caregiver_account]) as account;

    insert into app.patients (organization_id, profile_id) values (clinic_id, profile_id) returning id into patient_id;
    insert into app.appointments (organization_id, patient_id, starts_at) values (clinic_id, patient_id, now() + '3 days');
    insert into app.forms (organization_id, patient_id, filled_in_by, answers, assessment)
    values (clinic_id, patient_id, patient_account, '{"complaint": "Stiff knee"}', 'Likely overuse.');
    insert into app.assignments (organization_id, patient_id, program_id) values (clinic_id, patient_id, program_id);
    insert into app.programs (organization_id, title) values (clinic_id, 'Shoulder, in draft');
  end loop;
end $$;
