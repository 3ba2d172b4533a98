select postern_private.define_error(code, status, message)
from (values
  ('node_not_found', 404, 'There is no such node, or you cannot see it.'),
  ('workspace_not_found', 404, 'This organization has no such workspace.')
) as errors (code, status, message);

select postern.define_permission(code, description)
from (values
  ('content.manage_workspaces', 'Create, change and delete workspaces.'),
  ('content.read', 'In a narrowed key: read the content that its holder''s grants allow.'),
  ('content.write', 'In a narrowed key: change the content that its holder''s grants allow.')
) as permissions (code, description);

select postern.define_role(code, name, description, is_staff => is_staff)
from (values
  ('system_admin', 'System admin', 'May do everything with the organization''s content.', true),
  ('authenticated_user', 'Authenticated user', 'Its content grants apply to every member.', false),
  ('anonymous', 'Anonymous', 'Its content grants apply to callers without a credential, where that is enabled.', false)
) as roles (code, name, description, is_staff)
where not exists (select from postern_private.role_templates t where t.code = roles.code);

create or replace function postern_private.node_operations() returns text[]
language sql immutable
return '{create,read,update,delete,translate,relate,unrelate}'::text[];
