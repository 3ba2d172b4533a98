grant select on postern_public.organizations, postern_public.memberships to postern_app;

create policy read_own on postern_public.organizations for select to postern_app
  using (id = any ((select postern_private.own_organization_ids())::uuid[]));

-- You see your own memberships. Staff also see their colleagues'.
create policy read_visible on postern_public.memberships for select to postern_app
  using (
    principal_id = (select postern.principal_id())
    or (
      organization_id = (select postern.organization_id())
      and (select (postern_private.context() ->> 'is_staff')::boolean)
    )
  );

grant execute on function
  postern_private.own_organization_ids,
  postern_public.create_organization,
  postern_public.switch_organization
to postern_app;
