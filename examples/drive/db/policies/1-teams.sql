-- An organization's owners and admins hold every permission. So nothing is lost when its owner leaves.
select postern.define_permission('drive.administer', 'Manage every team, folder and file.');

select postern.protect('app.teams', tenant_column => 'organization_id');
select postern.protect('app.seats', tenant_column => 'organization_id');
select postern.default_from('app.teams', 'owner_id', 'auth.id', force => true);

-- You belong to a team if you have a seat in it, or belong to a team that has one.
select postern.define_action('app.teams', 'belong');
select postern.allow('app.teams', 'belong', 'seats_by_team.some(person_id == auth.id || can(subteam, "belong"))');

select postern.define_action('app.teams', 'manage');
select postern.allow('app.teams', 'manage', 'owner_id == auth.id || hasPermission("drive.administer")');

-- Everyone sees the teams' names, so that they can share with one.
select postern.allow('app.teams', 'read,create', 'auth != null');
select postern.allow('app.teams', 'update,delete', 'can(this, "manage")');

-- A seat carries all that was shared with the team, so only its manager gives one, and nobody can change one.
select postern.allow('app.seats', 'read,create,delete', 'can(team, "manage")');
select postern.allow('app.seats', 'read', 'can(team, "belong")');
select postern.allow('app.seats', 'read,delete', 'person_id == auth.id || can(subteam, "manage")', name => 'leaving');
