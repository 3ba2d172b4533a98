create or replace function postern_private.refresh_rights(organization_id uuid) returns void
language sql as $$
  insert into postern_private.member_rights (principal_id, organization_id, roles, permissions, groups, is_staff)
  select m.principal_id,
    m.organization_id,
    array_agg(distinct r.code),
    array_remove(array_agg(distinct p.permission_code), null),
    array(
      select g.code
      from postern_public.group_members gm
      join postern_public.groups g on g.id = gm.group_id
      where gm.organization_id = m.organization_id and gm.principal_id = m.principal_id
    ),
    bool_or(r.is_staff)
  from postern_public.membership_roles m
  join postern_public.roles r on r.id = m.role_id
  left join postern_public.role_permissions p on p.role_id = r.id
  where m.organization_id = refresh_rights.organization_id
  group by m.principal_id, m.organization_id
  on conflict (principal_id, organization_id) do update
  set roles = excluded.roles, permissions = excluded.permissions, groups = excluded.groups, is_staff = excluded.is_staff;
$$;
