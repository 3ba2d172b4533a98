-- can(patient, ...) also keeps a row from pointing at another clinic's patient.
select postern.protect('app.appointments', tenant_column => 'organization_id');
select postern.allow('app.appointments', 'read', 'can(patient, "read")');
select postern.allow('app.appointments', 'create,update,delete', 'hasPermission("appointments.manage") && can(patient, "read")');

-- The patient answers and signs. The assessment is for those who treat them.
select postern.protect('app.forms', tenant_column => 'organization_id');
select postern.default_from('app.forms', 'filled_in_by', 'auth.id', force => true);
select postern.allow('app.forms', 'read,update', 'can(patient, "update") || (hasPermission("patients.treat") && can(patient, "read"))');
select postern.allow('app.forms', 'create', 'can(patient, "update") && assessment == null');
select postern.allow_field('app.forms', 'assessment', 'all', 'hasPermission("patients.treat")');
select postern.allow_field('app.forms', 'answers', 'update', 'can(patient, "update") && !is_signed');
select postern.allow_field('app.forms', 'is_signed', 'update', 'can(patient, "update") && !is_signed');
select postern.deny_field('app.forms', 'patient_id', 'update', 'true');

select postern.protect('app.programs', tenant_column => 'organization_id', global_rows => true);
select postern.allow('app.programs', 'read', 'is_published || (auth.is_staff && organization_id != null)');
select postern.allow('app.programs', 'create,update,delete', 'hasPermission("library.edit")');

-- A therapist assigns any program that they can see. A patient can also pick one, and drop what they picked.
select postern.protect('app.assignments', tenant_column => 'organization_id');
select postern.allow('app.assignments', 'all', 'hasPermission("patients.treat") && can(patient, "read")');
select postern.allow('app.assignments', 'read', 'can(patient, "update")');
select postern.allow('app.assignments', 'create,delete', 'is_self_assigned && can(patient, "update")');
select postern.deny('app.assignments', 'create,post-update', '!can(program, "read")');

select postern.protect('app.workouts');
select postern.allow('app.workouts', 'read', 'can(assignment, "read")');
select postern.allow('app.workouts', 'create,update,delete', 'can(assignment.patient, "update")');

select postern.protect('app.pain_scores');
select postern.allow('app.pain_scores', 'read', 'can(workout, "read")');
select postern.allow('app.pain_scores', 'create,update,delete', 'can(workout, "update")');
