create or replace function postern.define_permission(code text, description text) returns void
language sql as $$
  insert into postern_public.permissions (code, description)
  values (define_permission.code, define_permission.description)
  on conflict (code) do update set description = excluded.description;

  insert into postern_public.role_permissions (role_id, permission_code)
  select r.id, define_permission.code from postern_public.roles r where r.code in ('owner', 'admin')
  on conflict do nothing;
$$;

comment on function postern.define_permission is 'Adds a permission to the catalogue. Owners and admins hold it.';

select postern.define_permission(code, description)
from (values
  ('organizations.update', 'Change the organization''s profile.'),
  ('organizations.manage_members', 'Add and remove members, and change their roles.'),
  ('audit_log.view_org', 'Read the organization''s audit log.')
) as permissions (code, description);

insert into postern_private.role_templates (code, name, is_staff, permissions)
values
  ('owner', 'Owner', true, '{}'),
  ('admin', 'Admin', true, '{}'),
  ('member', 'Member', true, '{}'),
  ('support', 'Support', true, '{}'),
  ('customer', 'Customer', false, '{}')
on conflict do nothing;
