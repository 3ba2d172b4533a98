select postern.protect('app.folders', tenant_column => 'organization_id');
select postern.default_from('app.folders', 'owner_id', 'auth.id', force => true);

select postern.define_action('app.folders', 'manage');
select postern.define_action('app.folders', 'edit');
select postern.define_action('app.folders', 'comment');

-- Owners have every right, editors also comment, and a grant of any level reads.
select postern.allow('app.folders', 'manage,edit,comment,read', 'owner_id == auth.id || hasPermission("drive.administer")', name => 'owners');
select postern.allow('app.folders', 'edit,comment', 'grants.some(level == "editor" && (person_id == auth.id || can(team, "belong")))', name => 'editors');
select postern.allow('app.folders', 'comment', 'grants.some(level == "commenter" && (person_id == auth.id || can(team, "belong")))', name => 'commenters');
select postern.allow('app.folders', 'read', 'grants.some(person_id == auth.id || can(team, "belong"))', name => 'any_grant');

-- Each right holds for all the folders below.
select postern.allow('app.folders', 'manage,edit,comment,read', 'can(parent)', name => 'inherited');

select postern.allow('app.folders', 'create', 'parent_id == null || can(parent, "edit")');
select postern.allow('app.folders', 'update', 'can(this, "edit")');
select postern.allow('app.folders', 'delete', 'can(this, "manage")');

-- Moving takes "manage", or an editor could take a folder over by moving it into their own.
select postern.allow_field('app.folders', 'parent_id', 'update', 'can(this, "manage")');
select postern.allow('app.folders', 'post-update', 'parent_id == old.parent_id || parent_id == null || can(parent, "edit")');
