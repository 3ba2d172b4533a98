grant select on postern_public.principals, postern_public.emails to postern_app;
grant select on postern_public.terms, postern_public.terms_acceptances to postern_app;

-- You see yourself, and whoever holds a membership that you may see.
create policy read_known on postern_public.principals for select to postern_app
  using (
    id = (select postern.principal_id())
    -- Unlike exists, this is never turned into a hash of the whole organization just to read one row.
    or (select true from postern_public.memberships m where m.principal_id = principals.id limit 1)
  );

create policy read_own on postern_public.emails for select to postern_app
  using (principal_id = (select postern.principal_id()));

-- A dedicated organization's people see its terms only, and everyone else the platform's.
create policy read_applicable on postern_public.terms for select to postern_app
  using (
    (select postern.principal_id()) is not null
    and organization_id is not distinct from (select (postern_private.context() ->> 'home_id')::uuid)
  );

create policy read_own on postern_public.terms_acceptances for select to postern_app
  using (principal_id = (select postern.principal_id()));

grant execute on function postern_public.current_principal to postern_app;
grant execute on function postern_private.terms_to_accept, postern_private.accept_terms to postern_gateway;
