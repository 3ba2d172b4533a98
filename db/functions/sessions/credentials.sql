create or replace function postern_private.store_credential(
  session_id uuid,
  kind text,
  hash bytea,
  expires_at timestamptz default 'infinity'
) returns void
language sql security definer set search_path = '' as $$
  insert into postern_private.credentials (hash, kind, principal_id, session_id, expires_at)
  select store_credential.hash, store_credential.kind, s.principal_id, s.id, least(store_credential.expires_at, s.expires_at)
  from postern_private.sessions s
  where s.id = store_credential.session_id;
$$;

create or replace function postern_private.issue_credential(session_id uuid, kind text) returns text
language plpgsql as $$
declare
  credential text := 'pst_' || postern_private.random_secret();
begin
  perform postern_private.store_credential(session_id, kind, postern_private.digest(credential));
  return credential;
end $$;

create or replace function postern_private.issue_cookie(session_id uuid) returns jsonb
language sql security definer set search_path = '' as $$
  select jsonb_build_object('value', postern_private.issue_credential(s.id, 'cookie'), 'expires_at', s.expires_at)
  from postern_private.sessions s
  where s.id = issue_cookie.session_id;
$$;
