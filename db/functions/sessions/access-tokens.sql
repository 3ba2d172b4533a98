-- The server signs these claims, and then stores the JWT's hash. They hold no permissions, and the
-- tenant is a hint for third parties: the gate decides afresh on every request.
create or replace function postern_private.access_claims(principal_id uuid, method text, authenticated_at timestamptz)
returns jsonb
language plpgsql as $$
declare
  issued_at bigint := floor(extract(epoch from now()));
  email postern_public.emails;
  tenant_id uuid;
begin
  select * into email from postern_public.emails e where e.principal_id = access_claims.principal_id and e.is_primary;

  select r.organization_id into tenant_id
  from postern_private.member_rights r
  join postern_public.organizations o on o.id = r.organization_id
  left join postern_private.organization_choices c on c.principal_id = r.principal_id
  where r.principal_id = access_claims.principal_id
    and o.activated_at is not null
    and o.suspended_at is null
    and postern_private.allows_method(o.id, method)
  order by r.organization_id = c.organization_id desc, r.joined_at
  limit 1;

  return jsonb_strip_nulls(jsonb_build_object(
    'sub', principal_id,
    'email', email.address,
    'email_verified', case when email.id is not null then email.verified_at is not null end,
    'tenant_id', tenant_id,
    'auth_strategy', method,
    'auth_time', floor(extract(epoch from authenticated_at)),
    'jti', gen_random_uuid(),
    'iat', issued_at,
    'exp', issued_at + 3600
  ));
end $$;

create or replace function postern_private.issue_token_pair(session_id uuid) returns jsonb
language plpgsql security definer set search_path = '' as $$
declare
  session postern_private.sessions;
begin
  select * into strict session from postern_private.sessions s where s.id = session_id;

  return jsonb_build_object(
    'refresh_token', postern_private.issue_refresh_token(session_id, 'postern'),
    'claims', postern_private.access_claims(session.principal_id, session.method, session.authenticated_at)
      || jsonb_build_object('sid', session_id)
  );
end $$;

-- The claims of an access token that stands for an API key. It opens no session, so that whatever
-- takes a person who has signed in stays closed to it, as it is to the key.
create or replace function postern_private.exchange_api_key(api_key text) returns jsonb
language plpgsql security definer set search_path = '' as $$
declare
  key postern_private.credentials;
  claims jsonb;
begin
  select * into key from postern_private.credentials c where c.hash = postern_private.digest(api_key) and c.kind = 'api_key';

  if not found then
    perform postern_private.fail('unauthorized');
  end if;

  -- Revoking or rotating the key waits for this exchange, and so reaches its token too.
  perform from postern_public.api_keys k where k.id = key.api_key_id for share;
  perform postern_private.admit(api_key, null, postern_private.context() -> 'request');

  delete from postern_private.credentials c where c.api_key_id = key.api_key_id and c.kind = 'access' and c.expires_at <= now();

  claims := postern_private.access_claims(key.principal_id, 'api_key', now()) - 'tenant_id';
  return claims || jsonb_strip_nulls(jsonb_build_object(
    'tenant_id', postern.organization_id(),
    'exp', least((claims ->> 'exp')::numeric, floor(extract(epoch from key.expires_at)))
  ));
end $$;

create or replace function postern_private.store_key_token(api_key text, hash bytea, expires_at timestamptz) returns void
language plpgsql security definer set search_path = '' as $$
begin
  insert into postern_private.credentials (hash, kind, principal_id, api_key_id, organization_id, permissions, expires_at)
  select store_key_token.hash, 'access', key.principal_id, key.api_key_id, key.organization_id, key.permissions,
    least(store_key_token.expires_at, key.expires_at)
  from postern_private.credentials key
  where key.hash = postern_private.digest(api_key) and key.kind = 'api_key';
end $$;
