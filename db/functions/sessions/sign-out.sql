-- Ends a session, and with it every cookie, access token and refresh token that it has.
create or replace function postern_private.end_session(session_id uuid, reason text) returns void
language plpgsql as $$
declare
  holder_id uuid;
begin
  update postern_private.sessions s
  set revoked_at = now()
  where s.id = session_id and s.revoked_at is null
  returning s.principal_id into holder_id;

  if found then
    perform postern_private.audit(
      'session.revoked',
      session_id,
      after => jsonb_build_object('reason', reason),
      organization_id => postern_private.home_of(holder_id),
      actor_id => coalesce(postern.principal_id(), holder_id)
    );

    -- An app's offline access outlasts a sign-out, but not the revocation of a device, which may be in other hands.
    perform postern_private.end_session(g.session_id, reason)
    from postern_private.oauth_grants g
    where g.parent_session_id = end_session.session_id
      and (reason in ('revoked', 'refresh_token_reused') or 'offline_access' <> all (g.scopes));
  end if;
end $$;

create or replace function postern_private.end_sessions(principal_id uuid, reason text, except_id uuid default null)
returns void
language plpgsql as $$
begin
  perform postern_private.end_session(s.id, reason)
  from postern_private.sessions s
  where s.principal_id = end_sessions.principal_id
    and postern_private.is_live(s)
    and s.id is distinct from except_id;
end $$;

-- It skips the gate: someone who is blocked, or has not accepted the terms, can still sign out.
-- A refresh token will do as well, for an app whose access token has expired.
create or replace function postern_private.sign_out(credential text) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  wanted pg_catalog.bytea := postern_private.digest(credential);
begin
  perform postern_private.end_session(
    coalesce(
      (select c.session_id from postern_private.credentials c where c.hash = wanted),
      (select t.session_id from postern_private.refresh_tokens t where t.hash = wanted)
    ),
    'signed_out'
  );

  -- An access token that was exchanged for an API key has no session.
  delete from postern_private.credentials c
  where c.hash = wanted and c.kind = 'access' and c.session_id is null;
end $$;
