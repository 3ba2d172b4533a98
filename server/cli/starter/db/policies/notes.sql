-- Nothing is allowed until a rule allows it. After a migrate, these are the only rules on app.notes.
select postern.protect('app.notes', tenant_column => 'organization_id');
select postern.allow('app.notes', 'read', 'shared || author_id == auth.id');
select postern.allow('app.notes', 'create,update,delete', 'author_id == auth.id');
