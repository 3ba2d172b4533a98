-- Sessions and credentials have no policy: only these functions reach them.
grant execute on function
  postern_private.issue_cookie,
  postern_private.issue_token_pair,
  postern_private.store_credential,
  postern_private.sign_out,
  postern_private.list_signing_keys,
  postern_private.offer_signing_key
to postern_gateway;
