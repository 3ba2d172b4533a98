select postern_private.define_error(code, status, message)
from (values
  ('role_not_found', 400, 'This organization has no such role.'),
  ('organization_suspended', 403, 'This organization is suspended.'),
  ('organization_not_found', 404, 'There is no such organization.')
) as errors (code, status, message);
