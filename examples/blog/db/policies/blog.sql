select postern.define_permission('posts.moderate', 'Edit, lock and delete any post or comment.');

select postern.protect('app.posts', tenant_column => 'organization_id');
select postern.allow('app.posts', 'read', 'published || author_id == auth.id');
select postern.allow('app.posts', 'create,update,delete', 'author_id == auth.id');
select postern.allow('app.posts', 'update,delete', 'published && hasPermission("posts.moderate")', name => 'moderators');
select postern.deny('app.posts', 'update', 'locked && !hasPermission("posts.moderate")', name => 'locked_posts');

select postern.protect('app.comments', tenant_column => 'organization_id');
select postern.allow('app.comments', 'read', 'auth != null');
select postern.allow('app.comments', 'create,update,delete', 'author_id == auth.id');
select postern.allow('app.comments', 'delete', 'hasPermission("posts.moderate")', name => 'moderators');
