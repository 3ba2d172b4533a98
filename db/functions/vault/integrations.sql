-- The server encrypts and decrypts. These decide who gets to ask it.

-- Staff who act as an admin stay out, as a key that they saw would outlive their visit.
create or replace function postern_private.authorize_vault(organization_id uuid) returns void
language plpgsql stable as $$
declare
  caller jsonb := postern_private.authorize(organization_id);
begin
  if not postern_private.has_authority(caller, 'admin') or caller ? 'impersonation_id' then
    perform postern_private.fail('forbidden', 'Only the organization''s own admins can use its vault.');
  end if;
end $$;

create or replace function postern_private.describe_integration(stored postern_private.integrations)
returns postern_public.integration
language sql immutable as $$
  select stored.id, stored.organization_id, stored.service, stored.title, stored.created_at, stored.updated_at;
$$;

create or replace function postern_private.audit_integration(action text, stored postern_private.integrations) returns void
language sql as $$
  select postern_private.audit(
    action,
    stored.id,
    after => jsonb_build_object('service', stored.service, 'title', stored.title),
    organization_id => stored.organization_id
  );
$$;

-- The organization's wrapped key, which is the offered one if it had none, and an id for a new row.
create or replace function postern_private.open_vault(organization_id uuid, offered_key bytea) returns jsonb
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
  perform postern_private.authorize_vault(organization_id);

  insert into postern_private.vault_keys (organization_id, encrypted_key)
  values (open_vault.organization_id, offered_key)
  on conflict do nothing;

  return (
    select jsonb_build_object('encrypted_key', encode(k.encrypted_key, 'hex'), 'new_id', postern.uuid_v7())
    from postern_private.vault_keys k
    where k.organization_id = open_vault.organization_id
    for no key update
  );
end $$;

create or replace function postern_private.clean_service(service text) returns text
language sql stable as $$
  select lower(postern_private.require_text('service', service, 100));
$$;

create or replace function postern_private.create_integration(
  organization_id uuid,
  integration_id uuid,
  service text,
  sealed_api_key bytea,
  title text default null
) returns postern_public.integration
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  stored postern_private.integrations;
begin
  perform postern_private.authorize_vault(organization_id);

  if (select count(*) from postern_private.integrations i where i.organization_id = create_integration.organization_id) >= 200 then
    perform postern_private.fail('limit_reached', 'A vault holds at most 200 keys.');
  end if;

  insert into postern_private.integrations (id, organization_id, service, title, sealed_api_key)
  values (
    integration_id,
    organization_id,
    postern_private.clean_service(service),
    postern_private.clean_text('title', title, 200),
    sealed_api_key
  )
  returning * into stored;

  perform postern_private.audit_integration('integration.created', stored);
  return postern_private.describe_integration(stored);
end $$;

-- Null leaves a field as it is, and an empty title clears it.
create or replace function postern_private.update_integration(
  organization_id uuid,
  integration_id uuid,
  service text default null,
  sealed_api_key bytea default null,
  title text default null
) returns postern_public.integration
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
#variable_conflict use_variable
declare
  before postern_private.integrations;
  after postern_private.integrations;
begin
  perform postern_private.authorize_vault(organization_id);

  select * into before
  from postern_private.integrations i
  where i.id = integration_id and i.organization_id = organization_id
  for update;

  if not found then
    perform postern_private.fail('not_found');
  end if;

  update postern_private.integrations i
  set service = postern_private.clean_service(coalesce(service, i.service)),
    title = postern_private.clean_text('title', coalesce(title, i.title), 200),
    sealed_api_key = coalesce(sealed_api_key, i.sealed_api_key),
    updated_at = now()
  where i.id = integration_id
  returning i.* into after;

  perform postern_private.audit(
    'integration.updated',
    integration_id,
    before => jsonb_build_object('service', before.service, 'title', before.title),
    after => jsonb_build_object('service', after.service, 'title', after.title, 'is_key_replaced', sealed_api_key is not null),
    organization_id => organization_id
  );
  return postern_private.describe_integration(after);
end $$;

create or replace function postern_private.reveal_integrations(
  organization_id uuid,
  service text default null,
  integration_id uuid default null
) returns jsonb
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
#variable_conflict use_variable
declare
  wait integer;
  stored postern_private.integrations;
  revealed pg_catalog.jsonb := '[]';
begin
  perform postern_private.authorize_vault(organization_id);
  wait := coalesce(
    postern_private.count_attempt('vault minute', organization_id::text, 10, interval '1 minute'),
    postern_private.count_attempt('vault hour', organization_id::text, 100, interval '1 hour')
  );

  if wait is not null then
    return postern_private.refusal('rate_limited', wait);
  end if;

  for stored in
    select *
    from postern_private.integrations i
    where i.organization_id = organization_id
      and i.service = postern_private.clean_service(coalesce(service, i.service))
      and i.id = coalesce(integration_id, i.id)
    order by i.id
  loop
    perform postern_private.audit_integration('integration.viewed', stored);
    revealed := revealed || (
      to_jsonb(postern_private.describe_integration(stored))
        || jsonb_build_object('sealed_api_key', encode(stored.sealed_api_key, 'hex'))
    );
  end loop;

  return jsonb_build_object(
    'encrypted_key', (select encode(k.encrypted_key, 'hex') from postern_private.vault_keys k where k.organization_id = organization_id),
    'integrations', revealed
  );
end $$;

create or replace function postern_public.list_integrations(organization_id uuid) returns setof postern_public.integration
language plpgsql stable security definer set search_path = pg_catalog, pg_temp as $$
begin
  perform postern_private.authorize_vault(organization_id);

  return query
  select described.*
  from postern_private.integrations i, postern_private.describe_integration(i) described
  where i.organization_id = list_integrations.organization_id
  order by i.id;
end $$;

comment on function postern_public.list_integrations is 'For admins: what the vault holds, without the keys.';

create or replace function postern_public.delete_integration(organization_id uuid, integration_id uuid) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  stored postern_private.integrations;
begin
  perform postern_private.authorize_vault(organization_id);

  delete from postern_private.integrations i
  where i.id = integration_id and i.organization_id = delete_integration.organization_id
  returning i.* into stored;

  if not found then
    perform postern_private.fail('not_found');
  end if;
  perform postern_private.audit_integration('integration.deleted', stored);
end $$;

comment on function postern_public.delete_integration is 'For admins: removes a key from the vault.';
