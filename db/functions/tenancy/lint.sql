-- Findings about organizations. They are warnings, since any founder can cause one.

create or replace view postern_private.lint_open_management as
select 'warning' as level, o.slug as object,
  format('Anyone can join this organization without approval and manage it, with %s.', array_to_string(rights, ', ')) as message,
  'Give newcomers a role that manages nothing, or turn self-sign-up off and require approval.' as remedy
from postern_public.join_settings s
join postern_public.organizations o on o.id = s.organization_id
cross join postern_private.managing_rights(postern_private.open_role_ids(s)) as rights
where postern_private.open_role_ids(s) <> '{}' and rights <> '{}';

-- An adopted table need not name owners.
create or replace view postern_private.lint_ownerless_organization as
select 'warning' as level, o.slug as object,
  'This organization has members and no owner, as when its founder had not proved their address.' as message,
  format('select postern.add_member(%L, postern.user_id(''ADDRESS''), ''owner'');', o.id) as remedy
from postern_public.organizations o
where o.suspended_at is null
  and exists (select from postern_public.memberships m where m.organization_id = o.id)
  and not exists (select from postern_private.adopted_keys k where k.kind = 'organizations' and k.id = o.id)
  and not exists (
    select
    from postern_public.roles r
    join postern_public.membership_roles held on held.organization_id = r.organization_id and held.role_id = r.id
    where r.organization_id = o.id and r.code = 'owner'
  );
