create or replace function postern_private.describe_group(target postern_public.groups) returns jsonb
language sql stable as $$
  select jsonb_build_object('code', target.code, 'name', target.name, 'roles', postern_public.groups_roles(target));
$$;

-- A group that the caller may change: one that carries nothing they lack.
create or replace function postern_private.require_editable_group(caller jsonb, organization_id uuid, group_id uuid)
returns postern_public.groups
language plpgsql stable as $$
declare
  target postern_public.groups;
begin
  select * into target
  from postern_public.groups g
  where g.id = group_id and g.organization_id = require_editable_group.organization_id;

  if not found then
    perform postern_private.fail('not_found', 'This organization has no such group.');
  end if;

  perform postern_private.require_holding(
    caller, array(select r.role_id from postern_public.group_roles r where r.group_id = target.id)
  );
  return target;
end $$;

create or replace function postern_private.put_group_roles(caller jsonb, target postern_public.groups, roles text[])
returns void
language plpgsql as $$
declare
  role_ids uuid[] := postern_private.find_shareable_roles(target.organization_id, 'roles', roles);
begin
  perform postern_private.require_holding(caller, role_ids);

  delete from postern_public.group_roles r where r.group_id = target.id and r.role_id <> all (role_ids);

  insert into postern_public.group_roles (organization_id, group_id, role_id)
  select target.organization_id, target.id, unnest(role_ids)
  on conflict do nothing;

  perform postern_private.refuse_self_promotion(caller, target.organization_id);
end $$;

create or replace function postern_public.create_group(
  organization_id uuid,
  code text,
  name text default null,
  roles text[] default null
) returns postern_public.groups
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller pg_catalog.jsonb := postern_private.authorize_change(organization_id, 'organizations.manage_members');
  target postern_public.groups;
begin
  insert into postern_public.groups (organization_id, code, name)
  values (
    organization_id, postern_private.require_code(code), postern_private.require_text('name', coalesce(name, code), 200)
  )
  on conflict do nothing
  returning * into target;

  if not found then
    perform postern_private.fail('conflict', 'A group already has that code.', '{"code": "is taken"}');
  end if;

  perform postern_private.put_group_roles(caller, target, roles);
  perform postern_private.audit(
    'group.created', target.id, null, postern_private.describe_group(target), organization_id
  );
  return target;
end $$;

comment on function postern_public.create_group is 'Creates a group, whose members hold its roles.';

create or replace function postern_public.update_group(
  organization_id uuid,
  group_id uuid,
  name text default null,
  roles text[] default null
) returns postern_public.groups
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller pg_catalog.jsonb := postern_private.authorize_change(organization_id, 'organizations.manage_members');
  target postern_public.groups := postern_private.require_editable_group(caller, organization_id, group_id);
  before pg_catalog.jsonb := postern_private.describe_group(target);
begin
  if name is not null then
    update postern_public.groups g
    set name = postern_private.require_text('name', update_group.name, 200)
    where g.id = group_id
    returning g.* into target;
  end if;

  if roles is not null then
    perform postern_private.put_group_roles(caller, target, roles);
  end if;

  perform postern_private.audit_change(
    'group.updated', group_id, before, postern_private.describe_group(target), organization_id
  );
  return target;
end $$;

comment on function postern_public.update_group is 'Renames a group, or replaces its roles.';

create or replace function postern_public.delete_group(organization_id uuid, group_id uuid) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller pg_catalog.jsonb := postern_private.authorize_change(organization_id, 'organizations.manage_members');
  target postern_public.groups := postern_private.require_editable_group(caller, organization_id, group_id);
begin
  perform postern_private.refuse_change_to_actor(caller, m.principal_id)
  from postern_public.group_members m
  where m.group_id = target.id;

  perform postern_private.audit(
    'group.deleted', group_id, postern_private.describe_group(target), null, organization_id
  );
  delete from postern_public.groups g where g.id = group_id;
end $$;

comment on function postern_public.delete_group is 'Deletes a group. Its members stay in the organization.';

create or replace function postern_public.add_group_member(organization_id uuid, group_id uuid, principal_id uuid)
returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller pg_catalog.jsonb := postern_private.authorize_change(organization_id, 'organizations.manage_members');
  target postern_public.groups := postern_private.require_editable_group(caller, organization_id, group_id);
begin
  perform postern_private.require_member(organization_id, principal_id);

  insert into postern_public.group_members (organization_id, group_id, principal_id)
  values (organization_id, group_id, principal_id)
  on conflict do nothing;

  if found then
    perform postern_private.refuse_change_to_actor(caller, principal_id);

    -- Rules can test for a group that has no roles.
    if not postern_private.has_authority(caller, 'owner') then
      if principal_id = postern.principal_id() then
        perform postern_private.fail('forbidden', 'Only an owner can add themselves to a group.');
      elsif postern_private.is_machine(principal_id) and not coalesce(caller -> 'groups' ? target.code, false) then
        perform postern_private.fail('forbidden', 'Only an owner or a member of this group can add a service account to it.');
      end if;
    end if;

    perform postern_private.audit(
      'group.member_added', group_id, null, jsonb_build_object('principal_id', principal_id), organization_id
    );
  end if;
end $$;

comment on function postern_public.add_group_member is 'Puts a member in a group. Only an owner can add themselves.';

create or replace function postern_public.remove_group_member(organization_id uuid, group_id uuid, principal_id uuid)
returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller pg_catalog.jsonb := postern_private.authorize_change(organization_id, 'organizations.manage_members');
begin
  perform postern_private.require_editable_group(caller, organization_id, group_id);

  delete from postern_public.group_members m
  where m.group_id = remove_group_member.group_id and m.principal_id = remove_group_member.principal_id;

  if found then
    perform postern_private.refuse_change_to_actor(caller, principal_id);
    perform postern_private.audit(
      'group.member_removed', group_id, jsonb_build_object('principal_id', principal_id), null, organization_id
    );
  end if;
end $$;

comment on function postern_public.remove_group_member is 'Takes a member out of a group, if they are in it.';
