-- A profile is kept by the person and their caregivers. Staff see it while it is registered at their clinic.
select postern.protect('app.profiles');
select postern.default_from('app.profiles', 'account_id', 'auth.id', force => true);
select postern.allow('app.profiles', 'all', 'account == auth');
select postern.allow('app.profiles', 'read,update', 'caregivers.some(account == auth)');
select postern.allow('app.profiles', 'read', 'auth.is_staff && patients.some(inTenant(organization_id))');

select postern.protect('app.caregivers');
select postern.allow('app.caregivers', 'read,create,delete', 'profile.account == auth');
select postern.allow('app.caregivers', 'read,delete', 'account == auth');

-- These reach beyond one clinic, so no clinic's staff may change them in a patient's name.
select postern.deny('app.profiles', 'create,update,delete', 'auth.is_impersonated');
select postern.deny('app.caregivers', 'create,delete', 'auth.is_impersonated');

-- Registering shows a clinic the profile, so only those who keep the profile may do it.
-- From here on, can(patient, "update") means "the patient, or someone who cares for them".
select postern.protect('app.patients', tenant_column => 'organization_id');
select postern.allow('app.patients', 'read,create,update', 'profile.account == auth || profile.caregivers.some(account == auth)');
select postern.allow('app.patients', 'read', 'auth.is_staff');
select postern.deny('app.patients', 'create', 'auth.is_impersonated');
select postern.deny_field('app.patients', 'profile_id', 'update', 'true');
