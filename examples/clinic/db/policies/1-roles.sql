-- Patients and caregivers hold the built-in role customer. Owners and admins hold every permission.
select postern.define_permission('appointments.manage', 'Book, move and cancel appointments.');
select postern.define_permission('patients.treat', 'Read clinical records, assess forms and assign programs.');
select postern.define_permission('library.edit', 'Write and publish the clinic''s programs.');

select postern.define_role('therapist', permissions => '{appointments.manage,patients.treat,library.edit}');

-- Support may impersonate, which is how a receptionist fills in a form for a patient.
select postern.define_role('receptionist', permissions => '{appointments.manage}', inherits => '{support}');
