select postern.protect('app.people');
select postern.allow('app.people', 'list,detail', 'id == auth.id');
select postern.allow('app.people', 'detail', 'auth != null && !banned');

select postern.protect('app.projects', tenant_column => 'organization_id', global_rows => true);
select postern.allow('app.projects', 'read', 'organization_id == null || assignments.some(person_id == auth.id)');
select postern.allow('app.projects', 'all', 'hasRole("owner")');
select postern.protect('app.assignments');

select postern.protect('app.posts', tenant_column => 'organization_id');
select postern.allow('app.posts', 'read', 'published || author_id == auth.id || hasPermission("posts.moderate")');
select postern.allow('app.posts', 'create,delete,share', 'author_id == auth.id');
select postern.allow('app.posts', 'update', 'author_id == auth.id || hasPermission("posts.moderate")');
select postern.allow('app.posts', 'read,update', 'sharedWithMe()', name => 'guests');
select postern.deny('app.posts', 'update,delete', 'locked && !hasRole("editor")', name => 'locked_posts');
select postern.deny('app.posts', 'post-update', 'version < old.version', name => 'no_going_back');
select postern.deny('app.posts', 'create', 'title.startsWith("Spam")', name => 'no_spam');
select postern.allow_field('app.posts', 'notes', 'read', 'author_id == auth.id');
select postern.deny_field('app.posts', 'locked', 'update', '!hasRole("editor")');
select postern.register_function('upper(text)');
select postern.default_from('app.posts', 'author_id', 'auth.id', force => true);
select postern.default_from('app.posts', 'byline', 'upper(auth.email)');
select postern.audit_table('app.posts', redact => '{byline}');

select postern.protect('app.comments');
select postern.allow('app.comments', 'read', 'can(post, "read")');
select postern.allow('app.comments', 'create,update', 'can(post, "update")');
select postern.allow('app.comments', 'post-update', 'post_id == old.post_id');

select postern.protect('app.coupons');
select postern.allow('app.coupons', 'list', 'is_listed');
select postern.allow('app.coupons', 'detail', 'auth != null');
select postern.deny('app.coupons', 'detail', 'code == "VOID"');

select postern.protect('app.bulletins');
select postern.deny('app.bulletins', 'read', 'is_secret');
create policy own_bulletins on app.bulletins to postern_app using (author_id = (select postern.principal_id()));

select postern.protect('app."LineItem"'), postern.protect('app.categories'), postern.protect('app.news');

select postern.allow_function('app.publish', $$hasRole('editor') && can('app.posts', 'read', args.post_id)$$);
select postern.deny_function('app.publish', 'args.options.force != null', name => 'no_force');
select postern.allow_function('app.post_count', 'inTenant("acme") && args.project_id < 3');
