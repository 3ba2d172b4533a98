-- Nobody is granted a write: entries come from the functions that make the changes.
grant select on postern_public.audit_log to postern_app;

create policy read_organization on postern_public.audit_log for select to postern_app
  using (
    organization_id = (select postern.organization_id())
    and (select postern.has_permission('audit_log.view_org'))
  );
