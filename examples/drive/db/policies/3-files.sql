select postern.protect('app.files', tenant_column => 'organization_id');
select postern.default_from('app.files', 'owner_id', 'auth.id', force => true);

select postern.define_action('app.files', 'manage');
select postern.define_action('app.files', 'edit');
select postern.define_action('app.files', 'comment');

-- A file has the same rights as a folder, and inherits them from the one that it is in.
select postern.allow('app.files', 'manage,edit,comment,read', 'owner_id == auth.id', name => 'owners');
select postern.allow('app.files', 'edit,comment', 'grants.some(level == "editor" && (person_id == auth.id || can(team, "belong")))', name => 'editors');
select postern.allow('app.files', 'comment', 'grants.some(level == "commenter" && (person_id == auth.id || can(team, "belong")))', name => 'commenters');
select postern.allow('app.files', 'read', 'grants.some(person_id == auth.id || can(team, "belong"))', name => 'any_grant');
select postern.allow('app.files', 'manage,edit,comment,read', 'can(folder)', name => 'inherited');

select postern.allow('app.files', 'create', 'can(folder, "edit")');
select postern.allow('app.files', 'update', 'can(this, "edit")');
select postern.allow('app.files', 'delete,share', 'can(this, "manage")');
select postern.allow('app.files', 'read', 'sharedWithMe()', name => 'guests');

select postern.allow_field('app.files', 'folder_id', 'update', 'can(this, "manage")');
select postern.allow('app.files', 'post-update', 'folder_id == old.folder_id || can(folder, "edit")');

select postern.protect('app.comments', tenant_column => 'organization_id');
select postern.default_from('app.comments', 'author_id', 'auth.id', force => true);
select postern.allow('app.comments', 'read', 'can(file, "read")');
select postern.allow('app.comments', 'create,update', 'author_id == auth.id && can(file, "comment")');
select postern.allow('app.comments', 'delete', 'author_id == auth.id || can(file, "manage")');
select postern.deny_field('app.comments', 'file_id', 'update', 'true');
