select postern_private.define_error(code, status, message)
from (values
  ('reauthentication_required', 403, 'This change needs a sign-in within the last 5 minutes. Sign in again.'),
  ('session_not_found', 404, 'There is no such session.')
) as errors (code, status, message);

-- The person themselves, through a credential that their own sign-in gave them. The kinds are listed
-- so that any other, such as a token held by another app or by staff, is refused.
create or replace function postern_private.require_own_session() returns uuid
language plpgsql stable as $$
declare
  caller_id uuid := postern_private.require_person();
begin
  if postern_private.context() ->> 'credential_kind' not in ('cookie', 'access', 'bearer') then
    perform postern_private.fail('forbidden', 'This needs a session of your own.');
  end if;
  return caller_id;
end $$;

create or replace function postern_private.has_signed_in_recently() returns boolean
language sql stable as $$
  select exists (
    select
    from postern_private.sessions s
    where s.id = postern.session_id() and s.authenticated_at > statement_timestamp() - interval '5 minutes'
  );
$$;

-- Everything that mints or changes a credential calls this first. A key that could mint another
-- would outlive its own expiry and revocation.
create or replace function postern_private.authorize_credential_change() returns uuid
language plpgsql stable as $$
declare
  caller_id uuid := postern_private.require_own_session();
begin
  if not postern_private.has_signed_in_recently() then
    perform postern_private.fail('reauthentication_required');
  end if;
  return caller_id;
end $$;

create or replace function postern_public.my_sessions() returns setof postern_public.device_session
language plpgsql stable security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller_id pg_catalog.uuid := postern_private.require_own_session();
begin
  return query
  select s.id, s.method, host(s.client_address), s.user_agent, s.created_at, s.expires_at, s.id = postern.session_id()
  from postern_private.sessions s
  where s.principal_id = caller_id and postern_private.is_live(s) and s.oauth_client_id is null
  order by s.created_at desc;
end $$;

comment on function postern_public.my_sessions is 'Where you are signed in, newest first.';

create or replace function postern_public.revoke_session(session_id uuid) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller_id pg_catalog.uuid := postern_private.require_own_session();
begin
  -- Someone else's session must look like one that does not exist.
  if not exists (select from postern_private.sessions s where s.id = session_id and s.principal_id = caller_id) then
    perform postern_private.fail('session_not_found');
  end if;
  perform postern_private.end_session(session_id, 'revoked');
end $$;

comment on function postern_public.revoke_session is 'Signs one of your own devices out.';
