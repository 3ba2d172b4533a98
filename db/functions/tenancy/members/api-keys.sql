-- Runs in the gate. It writes at most once a minute, and returns when the next write is due.
-- It never waits, and never fails the request.
create or replace function postern_private.record_key_use(api_key_id uuid) returns timestamptz
language plpgsql as $$
declare
  pause constant interval := '1 minute';
  due_at timestamptz := coalesce(
    (select u.last_used_at + pause from postern_public.api_key_uses u where u.api_key_id = record_key_use.api_key_id),
    '-infinity'
  );
begin
  if due_at > statement_timestamp() or current_setting('transaction_read_only')::boolean then
    return due_at;
  end if;

  begin
    update postern_public.api_key_uses u
    set last_used_at = statement_timestamp()
    where u.api_key_id = (
      select free.api_key_id
      from postern_public.api_key_uses free
      where free.api_key_id = record_key_use.api_key_id
      for no key update skip locked
    );
    return case when found then statement_timestamp() + pause else due_at end;
  exception when serialization_failure then
    -- Another transaction has just recorded a use.
    return due_at;
  end;
end $$;

-- Checks that the caller may mint this key, and mints it.
create or replace function postern_private.issue_key(wanted postern_public.api_keys) returns postern_public.new_api_key
language plpgsql as $$
declare
  caller_id uuid := postern_private.authorize_credential_change();
  secret text := 'psk_' || postern_private.random_secret();
  caller jsonb := '{}';
  key postern_public.api_keys;
begin
  if wanted.principal_id <> caller_id then
    caller := postern_private.authorize_machine(wanted.organization_id, wanted.principal_id);
    perform postern_private.require_holding_attributes(caller, wanted.organization_id, wanted.principal_id);
  elsif wanted.organization_id is not null then
    caller := postern_private.authorize_change(wanted.organization_id);
  end if;

  -- A key opens the tenant's data, so being a superadmin counts for nothing here.
  if caller ? 'managed_organization_id' then
    caller := caller - 'is_superadmin';

    if not caller ? 'organization_id' then
      perform postern_private.fail('forbidden', 'Only a member can make a key for an organization.');
    elsif wanted.principal_id <> caller_id then
      perform postern_private.require_holding(caller, '{}', '{organizations.manage_service_accounts}');
      perform postern_private.require_holding_member(caller, wanted.organization_id, wanted.principal_id);
    end if;
  end if;
  perform postern_private.require_holding(caller, '{}', coalesce(wanted.permissions, '{}'));

  insert into postern_public.api_keys (principal_id, organization_id, name, prefix, permissions, expires_at)
  values (
    wanted.principal_id, wanted.organization_id, wanted.name, left(secret, 12), wanted.permissions, wanted.expires_at
  )
  returning * into key;

  insert into postern_public.api_key_uses (api_key_id) values (key.id);

  insert into postern_private.credentials (
    hash, kind, principal_id, api_key_id, organization_id, permissions, expires_at
  )
  values (
    postern_private.digest(secret), 'api_key', key.principal_id, key.id, key.organization_id, key.permissions,
    coalesce(key.expires_at, 'infinity')
  );

  perform postern_private.audit(
    'api_key.created', key.id, null, to_jsonb(key) - 'prefix' - 'name', key.organization_id
  );
  return (
    key.id,
    key.principal_id,
    key.organization_id,
    key.name,
    key.prefix,
    key.permissions,
    key.created_at,
    key.expires_at,
    secret
  );
end $$;

create or replace function postern_private.limit_keys(principal_id uuid) returns void
language plpgsql as $$
begin
  if 100 < (
    select count(*)
    from postern_public.api_keys k
    where k.principal_id = limit_keys.principal_id and k.revoked_at is null and coalesce(k.expires_at > now(), true)
  ) then
    perform postern_private.fail('limit_reached', 'A principal can have 100 live keys.');
  end if;
end $$;

create or replace function postern_public.create_api_key(
  name text,
  organization_id uuid default null,
  principal_id uuid default null,
  permissions text[] default null,
  expires_at timestamptz default null
) returns postern_public.new_api_key
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  wanted postern_public.api_keys;
  issued postern_public.new_api_key;
begin
  wanted.principal_id := coalesce(principal_id, postern_private.require_principal());
  wanted.organization_id := coalesce(organization_id, postern.organization_id());
  wanted.name := postern_private.require_text('name', name, 200);
  wanted.permissions := case when permissions is not null then postern_private.require_permissions(permissions) end;
  wanted.expires_at := nullif(expires_at, 'infinity');

  if expires_at <= now() then
    perform postern_private.fail_field('expires_at', 'must be in the future');
  end if;
  issued := postern_private.issue_key(wanted);
  perform postern_private.limit_keys(issued.principal_id);
  return issued;
end $$;

comment on function postern_public.create_api_key is
  'Makes a key for you, or for a service account. It works in one organization, by default the current one.';

-- A key that the caller holds, or that works in an organization whose keys they manage.
create or replace function postern_private.lock_manageable_key(api_key_id uuid, organization_id uuid)
returns postern_public.api_keys
language plpgsql as $$
declare
  caller_id uuid := postern_private.require_principal();
  key postern_public.api_keys;
begin
  if organization_id is not null then
    perform postern_private.authorize_change(organization_id, 'organizations.manage_service_accounts');
  end if;

  select * into key
  from postern_public.api_keys k
  where k.id = api_key_id
    and case
      when lock_manageable_key.organization_id is null then k.principal_id = caller_id
      else k.organization_id = lock_manageable_key.organization_id
    end;

  if not found then
    perform postern_private.fail('not_found', 'There is no such API key.');
  end if;

  perform postern_private.lock_organization(key.organization_id);
  select * into key from postern_public.api_keys k where k.id = api_key_id for no key update;
  return key;
end $$;

create or replace function postern_private.revoke_key(api_key_id uuid) returns void
language plpgsql as $$
declare
  key postern_public.api_keys;
begin
  delete from postern_private.credentials c where c.api_key_id = revoke_key.api_key_id;

  -- The key of a principal or an organization that is being deleted goes with it.
  update postern_public.api_keys k
  set revoked_at = now()
  where k.id = api_key_id
    and k.revoked_at is null
    and exists (select from postern_public.principals p where p.id = k.principal_id)
    and (
      k.organization_id is null or exists (select from postern_public.organizations o where o.id = k.organization_id)
    )
  returning k.* into key;

  if found then
    perform postern_private.audit(
      'api_key.revoked',
      key.id,
      '{"revoked_at": null}',
      jsonb_build_object('revoked_at', key.revoked_at),
      key.organization_id
    );
  end if;
end $$;

create or replace function postern_public.revoke_api_key(api_key_id uuid, organization_id uuid default null)
returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
  -- A key may always end itself.
  if api_key_id::text is distinct from postern_private.context() ->> 'api_key_id' then
    perform postern_private.authorize_credential_change();
  end if;
  perform postern_private.revoke_key((postern_private.lock_manageable_key(api_key_id, organization_id)).id);
end $$;

comment on function postern_public.revoke_api_key is
  'Ends one of your keys. With an organization, any key that works there.';

create or replace function postern_public.rotate_api_key(
  api_key_id uuid,
  organization_id uuid default null,
  grace_seconds integer default null
) returns postern_public.new_api_key
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  old_key postern_public.api_keys := postern_private.lock_manageable_key(api_key_id, organization_id);
  grace integer := postern_private.require_between('grace_seconds', coalesce(grace_seconds, 0), 0, 604800);
  ends_at pg_catalog.timestamptz := least(old_key.expires_at, now() + make_interval(secs => grace));
  issued postern_public.new_api_key;
begin
  if old_key.revoked_at is not null or old_key.expires_at <= now() then
    perform postern_private.fail('conflict', 'This key has ended. Create a new one.');
  end if;
  issued := postern_private.issue_key(old_key);

  if grace = 0 then
    perform postern_private.revoke_key(api_key_id);
  else
    update postern_public.api_keys k set expires_at = ends_at where k.id = api_key_id;
    update postern_private.credentials c set expires_at = least(c.expires_at, ends_at) where c.api_key_id = old_key.id;
    perform postern_private.limit_keys(old_key.principal_id);
  end if;

  perform postern_private.audit(
    'api_key.rotated',
    api_key_id,
    jsonb_build_object('expires_at', old_key.expires_at),
    jsonb_build_object('expires_at', ends_at, 'replaced_by', issued.id),
    old_key.organization_id
  );
  return issued;
end $$;

comment on function postern_public.rotate_api_key is
  'Replaces a key by one with the same rights and expiry. The old one ends now, or after a grace of up to a week.';
