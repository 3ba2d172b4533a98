grant select on postern_public.impersonation_sessions to postern_app;

-- Managers see all of the organization's, and others the ones that they opened or are inside.
-- The target reads theirs through access_history.
create policy read_visible on postern_public.impersonation_sessions for select to postern_app
  using (
    organization_id = (select postern_private.organization_permitting('customers.manage'))
    or (staff_principal_id = (select postern.principal_id()) and organization_id = (select postern.organization_id()))
    or id = (select (postern_private.context() ->> 'impersonation_id')::uuid)
  );

-- A person's further addresses are none of an organization's business, also while it acts as them.
create policy hide_further_addresses on postern_public.emails as restrictive for select to postern_app
  using (is_primary or namespace_id is not null or (select postern_private.context() ? 'impersonation_id') is not true);

grant execute on function
  -- customers.impersonate
  postern_public.open_impersonation,
  -- Whoever opened it, or customers.manage.
  postern_public.close_impersonation,
  -- Superadmins.
  postern_public.break_glass,
  -- Whoever opened it, its target, or customers.manage.
  postern_public.impersonation_sessions_staff_name,
  -- Anyone, for themselves.
  postern_public.access_history,
  postern_public.access_entries
to postern_app;

grant execute on function postern_private.record_impersonated_request to postern_gateway;
