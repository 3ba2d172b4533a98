grant execute on function
  postern_private.request_magic_link,
  postern_private.describe_magic_link,
  postern_private.verify_magic_link,
  postern_private.verify_magic_code
to postern_gateway;
