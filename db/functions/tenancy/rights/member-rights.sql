-- Keeps postern_private.member_rights true, whoever changes the tables that it is made from.

-- Changes to who holds what take turns in each organization. The lock is a write, so that a
-- REPEATABLE READ transaction whose snapshot has missed a change fails instead of undoing it.
create or replace function postern_private.lock_organization(organization_id uuid) returns void
language plpgsql as $$
begin
  insert into postern_private.organization_locks as l (organization_id, transaction_id)
  select o.id, pg_current_xact_id()
  from postern_public.organizations o
  where o.id = lock_organization.organization_id
  on conflict on constraint organization_locks_pkey do update
  set transaction_id = excluded.transaction_id
  where l.transaction_id <> excluded.transaction_id;
end $$;

-- These roles and all that they inherit.
create or replace function postern_private.expand_roles(role_ids uuid[]) returns uuid[]
language plpgsql stable as $$
begin
  return array(
    with recursive held (id) as (
      select unnest(role_ids)
      union
      select unnest(array(select i.inherited_role_id from postern_public.role_inheritances i where i.role_id = held.id))
      from held
    )
    select held.id from held
  );
end $$;

-- Its body is parsed now, so that computed columns can call it without usage on this schema.
create or replace function postern_private.role_codes(role_ids uuid[]) returns text[]
language sql stable
return array(select r.code from postern_public.roles r where r.id = any (role_ids) order by r.rank, r.code);

create or replace function postern_private.role_permission_codes(role_ids uuid[]) returns text[]
language plpgsql stable as $$
begin
  return array(
    select distinct p.permission_code from postern_public.role_permissions p where p.role_id = any (role_ids) order by 1
  );
end $$;

-- Without principal_ids, for every member.
create or replace function postern_private.refresh_rights(organization_id uuid, principal_ids uuid[] default null)
returns void
language plpgsql set plan_cache_mode = force_generic_plan set jit = off as $$
declare
  alike record;
  held_ids uuid[];
begin
  perform postern_private.lock_organization(organization_id);

  if principal_ids is null then
    principal_ids := array(
      select m.principal_id from postern_public.memberships m where m.organization_id = refresh_rights.organization_id
    );
  end if;

  -- Most members have the same roles and groups as many others, and are worked out together.
  for alike in
    select array_agg(affected.id) as member_ids,
      array(
        select mr.role_id
        from postern_public.membership_roles mr
        where mr.organization_id = refresh_rights.organization_id and mr.principal_id = affected.id
      ) as role_ids,
      array(
        select gm.group_id
        from postern_public.group_members gm
        where gm.organization_id = refresh_rights.organization_id and gm.principal_id = affected.id
      ) as group_ids
    from (select distinct unnest(principal_ids) as id) as affected
    where (
      select true
      from postern_public.memberships m
      where m.organization_id = refresh_rights.organization_id and m.principal_id = affected.id
    )
    group by 2, 3
  loop
    held_ids := postern_private.expand_roles(
      alike.role_ids || array(
        select gr.role_id from postern_public.group_roles gr where gr.group_id = any (alike.group_ids)
      )
    );

    with rights as materialized (
      select coalesce(array_agg(held.code), '{}') as roles,
        coalesce(array_agg(held.id), '{}') as role_ids,
        postern_private.role_permission_codes(array_agg(held.id)) as permissions,
        array(select g.code from postern_public.groups g where g.id = any (alike.group_ids) order by 1) as groups,
        coalesce(bool_or(held.is_staff), false) as is_staff
      from (
        select r.id, r.code, r.is_staff
        from postern_public.roles r
        where r.id = any (held_ids)
        order by r.id <> all (alike.role_ids), r.rank, r.code
      ) as held
    )
    insert into postern_private.member_rights (
      organization_id, principal_id, roles, role_ids, permissions, groups, is_staff
    )
    select refresh_rights.organization_id, member_id, rights.*
    from rights, unnest(alike.member_ids) as member_id
    -- Here and not on the update, which would still lock each row, and so write to it.
    where (
      select (m.roles, m.role_ids, m.permissions, m.groups, m.is_staff)
        = (rights.roles, rights.role_ids, rights.permissions, rights.groups, rights.is_staff)
      from postern_private.member_rights m
      where m.principal_id = member_id and m.organization_id = refresh_rights.organization_id
    ) is not true
    on conflict on constraint member_rights_pkey do update
    set roles = excluded.roles,
      role_ids = excluded.role_ids,
      permissions = excluded.permissions,
      groups = excluded.groups,
      is_staff = excluded.is_staff;
  end loop;
end $$;

create or replace function postern_private.refresh_role_holders(role_ids uuid[]) returns void
language plpgsql as $$
declare
  changed record;
begin
  for changed in
    select r.organization_id, array_agg(r.id) as ids
    from postern_public.roles r
    where r.id = any (refresh_role_holders.role_ids)
    group by 1
    order by 1
  loop
    perform postern_private.lock_organization(changed.organization_id);
    perform postern_private.refresh_rights(changed.organization_id, array(
      select m.principal_id
      from postern_private.member_rights m
      where m.organization_id = changed.organization_id and m.role_ids && changed.ids
    ));
  end loop;
end $$;

create or replace function postern_private.refresh_group_members(organization_id uuid, group_ids uuid[]) returns void
language plpgsql as $$
begin
  perform postern_private.lock_organization(organization_id);
  perform postern_private.refresh_rights(
    organization_id,
    array(select gm.principal_id from postern_public.group_members gm where gm.group_id = any (group_ids))
  );
end $$;

create or replace function postern_private.follow_change() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
  case tg_table_name
    when 'memberships', 'membership_roles', 'group_members' then
      perform postern_private.refresh_rights(c.organization_id, array_agg(c.principal_id))
      from changed c
      group by c.organization_id;
    when 'group_roles' then
      perform postern_private.refresh_group_members(c.organization_id, array_agg(c.group_id))
      from changed c
      group by c.organization_id;
    when 'groups' then
      perform postern_private.refresh_group_members(c.organization_id, array_agg(c.id))
      from changed c
      group by c.organization_id;
    when 'role_permissions', 'role_inheritances' then
      perform postern_private.refresh_role_holders(array_agg(distinct c.role_id)) from changed c;
    when 'roles' then
      perform postern_private.refresh_role_holders(array_agg(c.id)) from changed c;
  end case;
  return null;
end $$;

-- A truncate does not say which rows went.
create or replace function postern_private.follow_truncate() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
  perform postern_private.refresh_rights(id)
  from unnest(array(select o.id from postern_public.organizations o order by 1)) as id;
  return null;
end $$;

-- A trigger that sees the changed rows takes one event, hence so many.
do $$
declare
  links constant text[] := '{membership_roles, group_members, group_roles, role_permissions, role_inheritances}';
  link text;
  watch record;
begin
  -- Roles, groups and permissions cannot be truncated without some of these.
  foreach link in array links loop
    execute format(
      'create or replace trigger follow_truncate after truncate on postern_public.%I
      for each statement execute function postern_private.follow_truncate()',
      link
    );
  end loop;

  for watch in
    select name, event, side
    from unnest(links) as name,
      (values ('insert', 'new'), ('update', 'new'), ('update', 'old'), ('delete', 'old')) as events (event, side)
    union all
    values ('memberships', 'insert', 'new'), ('roles', 'update', 'new'), ('groups', 'update', 'new')
  loop
    execute format(
      'create or replace trigger follow_%2$s_%3$s after %2$s on postern_public.%1$I
      referencing %3$s table as changed
      for each statement execute function postern_private.follow_change()',
      watch.name, watch.event, watch.side
    );
  end loop;
end $$;
