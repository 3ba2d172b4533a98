select postern_private.define_error(code, status, message)
from (values
  ('principal_blocked', 403, 'This account is blocked.'),
  ('terms_not_accepted', 403, 'Accept the current terms first.'),
  ('user_not_found', 404, 'There is no such user.'),
  ('terms_changed', 409, 'That is not the current version of the terms.')
) as errors (code, status, message);
