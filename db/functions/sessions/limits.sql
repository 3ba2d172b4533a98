select postern_private.define_setting(
  'max_sessions_per_user', '10', '[1-9][0-9]{0,3}', 'The sessions that one person can have. A new one ends the oldest.'
);

create or replace function postern_private.session_limit(principal_id uuid, organization_id uuid) returns integer
language plpgsql stable as $$
begin
  return least(
    postern_private.setting('max_sessions_per_user')::integer,
    (
      select nullif(g.max_concurrent_sessions, 0)
      from postern_private.guardrails g
      where g.organization_id = session_limit.organization_id
    )
  );
end $$;

-- How long a session lasts from its start, or from its latest refresh.
create or replace function postern_private.session_lifetime() returns interval
language sql immutable
return interval '30 days';

-- Sessions that an operator or an outside issuer brings about take no place from a person's devices.
create or replace function postern_private.is_device_method(method text) returns boolean
language sql immutable
return method in ('magic_link', 'password', 'passkey') or starts_with(method, 'oidc:');
