grant execute on function
  -- organizations.update
  postern_public.security_settings,
  postern_public.update_security_settings,
  -- Superadmins.
  postern_public.lock_down_organization,
  postern_public.lift_lockdown
to postern_app;

-- The view of the caller's rights calls this. Without usage on the schema, a client cannot name it.
grant execute on function postern_private.guardrail_refusal to postern_app;
