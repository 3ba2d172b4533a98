grant execute on function
  postern_private.offered_methods,
  postern_private.request_magic_link,
  postern_private.describe_magic_link,
  postern_private.verify_magic_link,
  postern_private.verify_magic_code
to postern_gateway;

-- These need organizations.update.
grant execute on function postern_public.sign_in_policy, postern_public.update_sign_in_policy to postern_app;
