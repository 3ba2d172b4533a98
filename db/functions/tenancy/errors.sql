select postern_private.define_error(code, status, message)
from (values
  ('role_not_found', 400, 'This organization has no such role.'),
  ('permission_not_found', 400, 'The catalogue has no such permission.'),
  ('organization_suspended', 403, 'This organization is suspended.'),
  ('organization_locked', 403, 'The platform suspended this organization, and only a superadmin can resume it.'),
  ('email_domain_not_allowed', 403, 'This organization does not admit addresses at that domain.'),
  ('joining_disabled', 403, 'There is no organization that can be joined this way.'),
  ('organization_not_found', 404, 'There is no such organization.'),
  ('member_not_found', 404, 'This organization has no such member.'),
  ('invitation_not_found', 404, 'There is no such invitation, or it is no longer open.'),
  ('already_member', 409, 'That person is a member already.'),
  ('last_owner', 409, 'An organization needs an owner. Make someone else owner first.'),
  ('system_role', 409, 'This role follows a template. Make a role that inherits from it instead.'),
  ('cycle_refused', 409, 'That would make a loop.'),
  ('invitation_outdated', 409, 'Whoever sent this invitation can no longer grant its roles. Ask for a new one.'),
  ('limit_reached', 409, 'There is no room for another.')
) as errors (code, status, message);
