select postern_private.define_setting(
  'supabase_claims', 'false', 'true|false',
  'Whether the gate also names the caller in the settings that Supabase''s auth.uid() and auth.jwt() read.'
);

-- These carry no seal, so they hold only against clients that cannot send SQL. It returns the caller's id.
create or replace function postern_private.set_supabase_claims(admission postern_private.admissions) returns uuid
language plpgsql as $$
declare
  caller_id uuid := admission.principal_id;
  caller jsonb;
  claims jsonb;
begin
  -- An admission keeps the setting, which saves most transactions a query.
  if not coalesce(admission.has_supabase_claims, postern_private.setting('supabase_claims')::boolean) then
    return caller_id;
  end if;
  caller := postern_private.context();

  claims := case
    when caller_id is null or caller ? 'is_confined' then '{"role": "anon"}'
    else jsonb_strip_nulls(jsonb_build_object(
      'sub', caller_id,
      'role', 'authenticated',
      'aud', 'authenticated',
      'email', caller -> 'email',
      'aal', case when postern.mfa() then 'aal2' else 'aal1' end,
      'session_id', caller -> 'session_id',
      'is_anonymous', false
    ))
  end;

  -- Older projects' functions read a setting for each claim.
  perform set_config('request.jwt.claims', claims::text, true);
  perform set_config('request.jwt.claim.' || name, coalesce(claims ->> name, ''), true) from unnest('{sub,role,email}'::text[]) as name;
  return caller_id;
end $$;
