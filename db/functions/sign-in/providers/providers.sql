select postern_private.define_error('provider_not_found', 404, 'There is no such sign-in provider.');

create or replace function postern_private.provider_key(organization_id uuid, name text) returns text
language sql stable as $$
  select concat_ws('.', postern_private.branding(organization_id) ->> 'slug', postern_private.require_code(name, 'provider', 40));
$$;

create or replace function postern_private.describe_provider(p postern_private.providers) returns postern_public.sign_in_provider
language sql stable as $$
  select p.id, p.organization_id, 'oidc:' || p.key, p.label, p.preset, p.issuer, p.client_id, p.scopes, p.bind_to_ip,
    format('/auth/oidc/%s/callback', p.key);
$$;

create or replace function postern_public.sign_in_providers(organization_id uuid default null)
returns setof postern_public.sign_in_provider
language plpgsql stable security definer set search_path = pg_catalog, pg_temp as $$
begin
  if organization_id is null then
    perform postern_private.require_superadmin();
  else
    perform postern_private.authorize(organization_id, 'organizations.update');
  end if;

  return query
  select d.*
  from postern_private.providers p, postern_private.describe_provider(p) d
  where p.organization_id is not distinct from sign_in_providers.organization_id
  order by p.id;
end $$;

comment on function postern_public.sign_in_providers is 'An organization''s own providers or, for superadmins, the platform''s.';

-- Returns the provider's id, or the one that it will get. Whoever controls a provider can sign in
-- as anyone who has linked it, owners included, so nobody but an owner may change one.
create or replace function postern_private.authorize_provider_change(organization_id uuid, provider text) returns uuid
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
  if organization_id is null then
    perform postern_private.require_superadmin();
  elsif (postern_private.authorize_change(organization_id, 'organizations.update') -> 'roles' ? 'owner') is not true then
    perform postern_private.fail('forbidden', 'Only an owner can change an organization''s providers.');
  end if;
  perform postern_private.authorize_credential_change();

  return coalesce(
    (select p.id from postern_private.providers p where p.key = postern_private.provider_key(authorize_provider_change.organization_id, provider)),
    postern.uuid_v7()
  );
end $$;

create or replace function postern_private.preset_issuer(preset text, issuer text, tenant_id text) returns text
language plpgsql stable as $$
begin
  issuer := regexp_replace(postern_private.clean_url('issuer', issuer), '/\.well-known/openid-configuration/?$', '');
  tenant_id := lower(postern_private.clean_text('tenant_id', tenant_id, 253));

  if tenant_id is not null and (preset <> 'entra' or tenant_id !~ '^[a-z0-9][a-z0-9.-]*$') then
    perform postern_private.fail_field('tenant_id', 'is for the entra preset, and must be a tenant''s id or domain, organizations or common');
  elsif issuer ~ '[?#@]|/\.well-known/' then
    perform postern_private.fail_field('issuer', 'must be the issuer''s own address, without a query or a password');
  elsif issuer is not null then
    return issuer;
  elsif preset = 'google' then
    return 'https://accounts.google.com';
  elsif preset = 'entra' then
    return format('https://login.microsoftonline.com/%s/v2.0', postern_private.require_text('tenant_id', tenant_id, 253));
  end if;
  return postern_private.require_text('issuer', null, 0);
end $$;

create or replace function postern_private.save_provider(
  id uuid,
  provider text,
  client_id text,
  encrypted_client_secret bytea,
  organization_id uuid default null,
  preset text default null,
  issuer text default null,
  tenant_id text default null,
  label text default null,
  scopes text default null,
  bind_to_ip boolean default null
) returns postern_public.sign_in_provider
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  labels constant pg_catalog.jsonb := '{"google": "Google", "entra": "Microsoft", "okta": "Okta", "keycloak": "Keycloak"}';
  name pg_catalog.text := postern_private.require_code(provider, 'provider', 40);
  saved postern_private.providers;
begin
  perform postern_private.authorize_provider_change(organization_id, provider);
  preset := coalesce(
    lower(postern_private.clean_text('preset', preset, 40)),
    case when labels ? name then name when name in ('azure', 'microsoft') then 'entra' else 'generic' end
  );
  scopes := coalesce(regexp_replace(postern_private.clean_text('scopes', scopes, 500), '[\s,]+', ' ', 'g'), 'openid email profile');

  if preset <> 'generic' and not labels ? preset then
    perform postern_private.fail_field('preset', 'must be google, entra, okta, keycloak or generic');
  elsif 'openid' <> all (string_to_array(scopes, ' ')) then
    perform postern_private.fail_field('scopes', 'must include openid');
  end if;

  insert into postern_private.providers as p
  values (
    id,
    organization_id,
    postern_private.provider_key(organization_id, provider),
    coalesce(postern_private.clean_text('label', label, 100), labels ->> preset, name),
    preset,
    postern_private.preset_issuer(preset, issuer, tenant_id),
    postern_private.require_text('client_id', client_id, 500),
    encrypted_client_secret,
    scopes,
    coalesce(bind_to_ip, false)
  )
  on conflict on constraint providers_pkey do update
  set label = excluded.label,
    preset = excluded.preset,
    issuer = excluded.issuer,
    client_id = excluded.client_id,
    encrypted_client_secret = excluded.encrypted_client_secret,
    scopes = excluded.scopes,
    bind_to_ip = excluded.bind_to_ip
  where p.key = excluded.key
  returning p.* into strict saved;

  if (select count(*) from postern_private.providers p where p.organization_id = saved.organization_id) > 20 then
    perform postern_private.fail('limit_reached', 'An organization can have 20 providers.');
  end if;

  perform postern_private.audit('provider.saved', id, null, to_jsonb(postern_private.describe_provider(saved)), organization_id);
  return postern_private.describe_provider(saved);
end $$;

create or replace function postern_public.remove_sign_in_provider(provider text, organization_id uuid default null) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  provider_id pg_catalog.uuid := postern_private.authorize_provider_change(organization_id, provider);
  removed_key pg_catalog.text;
begin
  delete from postern_private.providers p where p.id = provider_id returning p.key into removed_key;

  if not found then
    perform postern_private.fail('provider_not_found');
  elsif 'oidc:' || removed_key = any ((postern_private.sign_in_policy_of(organization_id)).allowed_methods) then
    perform postern_private.fail('conflict', 'The sign-in policy lists this provider. Take it out there first.');
  end if;
  perform postern_private.audit('provider.removed', provider_id, organization_id => organization_id);
end $$;

comment on function postern_public.remove_sign_in_provider is 'Removes a provider, with its links to accounts and their sessions.';

-- For the sign-in page: the organization's own first, and then the platform's.
create or replace function postern_private.offered_providers(organization_id uuid) returns jsonb
language sql stable security definer set search_path = pg_catalog, pg_temp as $$
  select coalesce(jsonb_agg(jsonb_build_object('key', p.key, 'label', p.label) order by p.organization_id, p.id), '[]')
  from postern_private.providers p
  where p.organization_id is null or p.organization_id = offered_providers.organization_id;
$$;
