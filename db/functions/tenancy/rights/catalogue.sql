-- An app may redefine these with postern.define_role, so they are only ever added.
insert into postern_private.role_templates (code, name, description, is_staff)
values
  ('owner', 'Owner', 'Holds every permission, appoints owners, and can suspend the organization.', true),
  ('admin', 'Admin', 'Holds every permission.', true),
  ('member', 'Member', 'Works here.', true),
  ('support', 'Support', 'Helps customers.', true),
  ('customer', 'Customer', 'Belongs here without being staff.', false)
on conflict do nothing;

select postern.define_permission(code, description)
from (values
  ('organizations.update', 'Change the organization''s profile and terms.'),
  ('organizations.manage_members', 'Manage members, groups, invitations and the ways to join.'),
  ('organizations.manage_roles', 'Create, change and delete custom roles.'),
  ('organizations.manage_domains', 'Add, verify and remove custom domains.'),
  ('organizations.manage_service_accounts', 'Manage service accounts, agents and the organization''s API keys.'),
  ('audit_log.view_org', 'Read the organization''s audit log.')
) as permissions (code, description);
