create or replace function postern_public.create_service_account(
  organization_id uuid,
  name text,
  kind text default null,
  roles text[] default null
) returns postern_public.principals
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller pg_catalog.jsonb := postern_private.authorize_change(organization_id, 'organizations.manage_service_accounts');
  role_ids pg_catalog.uuid[] := postern_private.offered_roles(organization_id, roles);
  machine postern_public.principals;
begin
  kind := coalesce(lower(postern_private.clean_text('kind', kind, 20)), 'service_account');

  if kind not in ('service_account', 'agent') then
    perform postern_private.fail_field('kind', 'must be service_account or agent');
  end if;
  perform postern_private.require_holding(caller, role_ids);

  insert into postern_public.principals (kind, display_name, organization_id)
  values (kind, postern_private.require_text('name', name, 200), organization_id)
  returning * into machine;

  perform postern_private.audit(
    'principal.created',
    machine.id,
    null,
    jsonb_build_object('kind', kind, 'name', machine.display_name),
    organization_id
  );
  perform postern_private.put_member(organization_id, machine.id, role_ids);
  return machine;
end $$;

comment on function postern_public.create_service_account is
  'Creates a service account, or an agent, as a member of this one organization. It signs in with API keys.';

-- Checks that the caller may act for this machine: they hold the permission, and all that it does.
create or replace function postern_private.authorize_machine(organization_id uuid, principal_id uuid) returns jsonb
language plpgsql as $$
declare
  caller jsonb := postern_private.authorize_change(organization_id, 'organizations.manage_service_accounts');
begin
  if postern_private.rights_of(organization_id, principal_id) is null or not postern_private.is_machine(principal_id) then
    perform postern_private.fail('not_found', 'This organization has no such service account.');
  end if;

  perform postern_private.require_holding_member(caller, organization_id, principal_id);
  return caller;
end $$;

-- The principal stays, since an app's rows may name it as their author.
create or replace function postern_public.delete_service_account(organization_id uuid, principal_id uuid) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
  perform postern_private.authorize_machine(organization_id, principal_id);
  perform postern_private.delete_member(organization_id, principal_id);
end $$;

comment on function postern_public.delete_service_account is
  'Retires a service account or an agent for good, and revokes its keys.';

create or replace function postern_public.service_accounts(organization_id uuid) returns setof postern_public.principals
language sql stable as $$
  select p.*
  from postern_public.principals p
  join postern_public.memberships m on m.principal_id = p.id and m.organization_id = p.organization_id
  where p.organization_id = service_accounts.organization_id and p.kind <> 'human';
$$;

comment on function postern_public.service_accounts is 'The service accounts and agents of the current organization.';
