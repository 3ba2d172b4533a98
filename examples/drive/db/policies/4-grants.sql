select postern.protect('app.grants', tenant_column => 'organization_id');

-- Sharing takes "manage". An editor who could share would keep their access by granting it to themselves.
-- An update is judged before and after, so a grant cannot be pointed at someone else's folder.
select postern.allow('app.grants', 'all', 'can(folder, "manage") || can(file, "manage")', name => 'sharing');

-- You see what was shared with you or your teams, and can give up what was shared with you alone.
select postern.allow('app.grants', 'read,delete', 'person_id == auth.id');
select postern.allow('app.grants', 'read', 'can(team, "belong")');
