create or replace function postern_private.direct_role_ids(organization_id uuid, principal_id uuid) returns uuid[]
language plpgsql stable as $$
begin
  return array(
    select m.role_id
    from postern_public.membership_roles m
    where m.organization_id = direct_role_ids.organization_id and m.principal_id = direct_role_ids.principal_id
  );
end $$;

create or replace function postern_private.direct_roles(organization_id uuid, principal_id uuid) returns text[]
language sql stable as $$
  select postern_private.role_codes(postern_private.direct_role_ids(organization_id, principal_id));
$$;

create or replace function postern_private.require_member(organization_id uuid, principal_id uuid)
returns postern_public.memberships
language plpgsql stable as $$
declare
  membership postern_public.memberships;
begin
  select * into membership
  from postern_public.memberships m
  where m.organization_id = require_member.organization_id and m.principal_id = require_member.principal_id;

  if not found then
    perform postern_private.fail('member_not_found');
  end if;
  return membership;
end $$;

-- Makes a principal a member with exactly these direct roles. The caller holds the organization's lock.
create or replace function postern_private.put_member(
  organization_id uuid,
  principal_id uuid,
  role_ids uuid[],
  actor_id uuid default postern.principal_id()
) returns postern_public.memberships
language plpgsql as $$
declare
  is_new boolean := postern_private.rights_of(organization_id, principal_id) is null;
  before text[] := postern_private.direct_roles(organization_id, principal_id);
  after text[] := postern_private.role_codes(role_ids);
begin
  if after = '{}' then
    perform postern_private.fail_field('roles', 'must name at least one role');
  elsif 'owner' = any (after) and postern_private.is_machine(principal_id) then
    perform postern_private.fail_field('roles', 'cannot include owner, which only a person can hold');
  elsif before = after then
    return postern_private.require_member(organization_id, principal_id);
  end if;

  -- One statement, so that no trigger sees the member half changed.
  with joined as (
    insert into postern_public.memberships (organization_id, principal_id)
    select put_member.organization_id, put_member.principal_id
    where is_new
  ),
  taken as (
    delete from postern_public.membership_roles m
    where m.organization_id = put_member.organization_id
      and m.principal_id = put_member.principal_id
      and m.role_id <> all (role_ids)
  )
  insert into postern_public.membership_roles (organization_id, principal_id, role_id)
  select put_member.organization_id, put_member.principal_id, r.id
  from postern_public.roles r
  where r.id = any (role_ids)
  on conflict do nothing;

  perform postern_private.audit(
    case when is_new then 'membership.created' else 'membership.updated' end,
    principal_id,
    before => case when not is_new then jsonb_build_object('roles', before) end,
    after => jsonb_build_object('roles', after),
    organization_id => organization_id,
    actor_id => actor_id
  );

  if is_new then
    perform postern_private.close_offers(organization_id, principal_id);

    -- They came by themselves, or were found by an address that says nothing of who owns their first.
    if actor_id = principal_id or (actor_id is not null and postern_private.verified_addresses(principal_id) <> '{}') then
      perform postern_private.note_unproved_act(principal_id, 'membership', organization_id);
    end if;
  end if;
  return postern_private.require_member(organization_id, principal_id);
end $$;

create or replace function postern_private.delete_member(organization_id uuid, principal_id uuid) returns void
language plpgsql as $$
declare
  before jsonb := postern_private.rights_of(organization_id, principal_id);
begin
  delete from postern_public.memberships m
  where m.organization_id = delete_member.organization_id and m.principal_id = delete_member.principal_id;

  if found then
    perform postern_private.audit(
      'membership.deleted',
      principal_id,
      before => jsonb_build_object('roles', before -> 'roles', 'groups', before -> 'groups'),
      organization_id => organization_id
    );
  end if;
end $$;

create or replace function postern.add_member(organization_id uuid, principal_id uuid, role text) returns uuid
language plpgsql as $$
begin
  if not exists (select from postern_public.organizations o where o.id = organization_id) then
    perform postern_private.fail('organization_not_found');
  end if;
  perform postern_private.lock_organization(organization_id);

  perform postern_private.put_member(
    organization_id,
    principal_id,
    postern_private.direct_role_ids(organization_id, principal_id)
      || postern_private.find_roles(organization_id, array[postern_private.require_text('role', role, 63)])
  );
  return principal_id;
end $$;

comment on function postern.add_member is
  'Gives a principal a role, making them a member if need be, and returns their id.';

-- A change of roles that one member makes to another, or to a newcomer.
create or replace function postern_private.grant_roles(
  caller jsonb,
  organization_id uuid,
  principal_id uuid,
  role_ids uuid[]
) returns postern_public.memberships
language plpgsql as $$
declare
  membership postern_public.memberships;
begin
  perform postern_private.require_holding(caller, role_ids);
  perform postern_private.require_holding_member(caller, organization_id, principal_id);

  if postern_private.rights_of(organization_id, principal_id) is null then
    perform postern_private.require_allowed_domain(organization_id, postern_private.verified_addresses(principal_id));
  end if;

  membership := postern_private.put_member(organization_id, principal_id, role_ids);
  perform postern_private.refuse_self_promotion(caller, organization_id);
  return membership;
end $$;

create or replace function postern_public.upsert_member(
  organization_id uuid,
  email text,
  role text default null,
  roles text[] default null
) returns postern_public.memberships
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller pg_catalog.jsonb := postern_private.authorize_change(organization_id, 'organizations.manage_members');
  address pg_catalog.text := postern_private.require_email(email);
  role_ids pg_catalog.uuid[] := postern_private.find_roles(organization_id, roles || role);
  user_id pg_catalog.uuid := postern_private.find_verified_user(address, postern_private.namespace_of(organization_id));
  is_new boolean;
  membership postern_public.memberships;
begin
  if role_ids = '{}' then
    perform postern_private.fail_field('role', 'is required');
  elsif user_id is null then
    perform postern_private.fail('user_not_found', 'No user has that address. Invite them instead.');
  end if;

  is_new := postern_private.rights_of(organization_id, user_id) is null;
  membership := postern_private.grant_roles(caller, organization_id, user_id, role_ids);

  if is_new then
    insert into postern_private.imposed_memberships values (organization_id, user_id);
  end if;
  return membership;
end $$;

comment on function postern_public.upsert_member is
  'Makes an existing user a member at once, with exactly this role or these roles.';

create or replace function postern_public.set_member_roles(organization_id uuid, principal_id uuid, roles text[])
returns postern_public.memberships
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller pg_catalog.jsonb := postern_private.authorize_change(organization_id, 'organizations.manage_members');
begin
  perform postern_private.require_member(organization_id, principal_id);
  return postern_private.grant_roles(
    caller, organization_id, principal_id, postern_private.find_roles(organization_id, roles)
  );
end $$;

comment on function postern_public.set_member_roles is 'Replaces the roles that a member holds directly.';

create or replace function postern_public.remove_member(organization_id uuid, principal_id uuid) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller pg_catalog.jsonb := postern_private.authorize_change(organization_id, 'organizations.manage_members');
begin
  perform postern_private.require_holding_member(caller, organization_id, principal_id);
  perform postern_private.delete_member(organization_id, principal_id);
end $$;

comment on function postern_public.remove_member is 'Ends a membership, if there is one, and revokes its API keys.';

create or replace function postern_public.leave_organization(organization_id uuid) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller_id pg_catalog.uuid := postern_private.require_person();
begin
  perform postern_private.authorize_change(organization_id, even_if_suspended => true);
  perform postern_private.delete_member(organization_id, caller_id);
end $$;

comment on function postern_public.leave_organization is 'Ends your own membership.';
