-- Factors have no policy. Each of these takes a credential, and acts for its holder alone.
grant execute on function
  postern_private.describe_factors,
  postern_private.authorize_factor_change,
  postern_private.begin_totp,
  postern_private.pending_totp,
  postern_private.confirm_totp,
  postern_private.begin_totp_check,
  postern_private.finish_totp_check,
  postern_private.remove_totp,
  postern_private.replace_recovery_codes,
  postern_private.use_recovery_code,
  postern_private.begin_passkey_ceremony,
  postern_private.add_passkey,
  postern_private.verify_with_passkey,
  postern_private.remove_passkey
to postern_gateway;

-- Steps of a sign-in, before there is a credential.
grant execute on function
  postern_private.lock_passkey,
  postern_private.sign_in_with_passkey
to postern_gateway;

-- Rules call these.
grant execute on function postern.mfa, postern_private.meets_mfa_requirement to postern_app;

-- These need organizations.update.
grant execute on function postern_public.mfa_requirement, postern_public.update_mfa_requirement to postern_app;
