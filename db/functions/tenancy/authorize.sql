-- Every function that acts on an organization starts here. It returns the caller's context as it
-- would be had the request named that organization.
create or replace function postern_private.authorize(
  organization_id uuid,
  permission text default null,
  even_if_suspended boolean default false
) returns jsonb
language plpgsql stable security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller pg_catalog.jsonb := postern_private.context()
    - array['organization_id', 'managed_organization_id', 'roles', 'permissions', 'groups', 'is_staff'];
begin
  perform postern_private.require_principal();

  if organization_id is null or organization_id = postern_private.nil_id() then
    perform postern_private.fail_field('organization_id', 'is required');
  end if;
  caller := caller || postern_private.organization_context(caller, organization_id, even_if_suspended);

  if permission is not null and not (caller ? 'managed_organization_id' or caller -> 'permissions' ? permission) then
    perform postern_private.fail('forbidden', format('This needs the permission %s.', permission));
  end if;
  return caller;
end $$;

-- The same, holding the organization's lock. It checks before the lock so that outsiders cannot
-- take it, and after, as whoever held it may have demoted the caller.
create or replace function postern_private.authorize_change(
  organization_id uuid,
  permission text default null,
  even_if_suspended boolean default false
) returns jsonb
language plpgsql as $$
declare
  caller jsonb;
begin
  perform postern_private.authorize(organization_id, permission, even_if_suspended);
  perform postern_private.lock_organization(organization_id);
  caller := postern_private.authorize(organization_id, permission, even_if_suspended);

  return caller || jsonb_build_object(
    'rights_before', postern_private.rights_of(organization_id, (caller ->> 'principal_id')::uuid),
    'actor_rights_before', postern_private.rights_of(organization_id, (caller ->> 'actor_id')::uuid)
  );
end $$;

-- A member's row of member_rights, or null.
create or replace function postern_private.rights_of(organization_id uuid, principal_id uuid) returns jsonb
language plpgsql stable as $$
begin
  return (
    select to_jsonb(r)
    from postern_private.member_rights r
    where r.organization_id = rights_of.organization_id and r.principal_id = rights_of.principal_id
  );
end $$;

-- For choices that are a person's own, such as joining or leaving, which no key makes for them.
create or replace function postern_private.require_person() returns uuid
language plpgsql stable as $$
declare
  caller_id uuid := postern_private.require_principal();
  caller jsonb := postern_private.context();
begin
  if caller ? 'impersonation_id' then
    perform postern_private.fail('forbidden', 'This is for the person themselves. It is closed during an impersonation.');
  elsif caller ->> 'principal_kind' <> 'human' or caller ?| array['api_key_id', 'narrowed_to', 'bound_organization_id'] then
    perform postern_private.fail('forbidden', 'This needs a person who has signed in. An API key cannot do it.');
  end if;
  return caller_id;
end $$;

create or replace function postern_private.require_superadmin() returns uuid
language plpgsql stable as $$
declare
  caller_id uuid := postern_private.require_principal();
begin
  if not postern_private.is_superadmin() then
    perform postern_private.fail('forbidden', 'Only a superadmin can do that.');
  end if;
  return caller_id;
end $$;
