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

-- A refresh token, and the claims for the server to sign. It then stores the JWT's hash with store_credential.
create or replace function postern_private.issue_token_pair(session_id uuid) returns jsonb
language plpgsql security definer set search_path = '' as $$
declare
  refresh_token text := 'psr_' || postern_private.random_secret();
  issued_at bigint := floor(extract(epoch from now()));
  claims jsonb;
begin
  insert into postern_private.refresh_tokens (hash, session_id)
  values (postern_private.digest(refresh_token), issue_token_pair.session_id);

  select jsonb_strip_nulls(jsonb_build_object(
    'sub', s.principal_id,
    'sid', s.id,
    'email', e.address,
    'auth_strategy', s.method,
    'auth_time', floor(extract(epoch from s.created_at)),
    'jti', gen_random_uuid(),
    'iat', issued_at,
    'exp', issued_at + 3600
  ))
  into claims
  from postern_private.sessions s
  left join postern_public.emails e on e.principal_id = s.principal_id and e.is_primary
  where s.id = issue_token_pair.session_id;

  return jsonb_build_object('refresh_token', refresh_token, 'claims', claims);
end $$;
