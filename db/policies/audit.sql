-- Nobody is granted a write: entries come from the functions that make the changes.
grant select on postern_public.audit_log to postern_app;

create policy read_organization on postern_public.audit_log for select to postern_app
  using (
    organization_id = (select postern.organization_id())
    and (select postern.has_permission('audit_log.view_org'))
  );

-- Entries of no organization, such as sign-ins. A tenant's own entries take break-glass.
create policy read_platform on postern_public.audit_log for select to postern_app
  using (organization_id is null and (select postern_private.is_superadmin()));

grant execute on function postern_public.audit_chain_status to postern_app;

grant execute on function postern_private.begin_audit_export, postern_private.record_refused_sign_in to postern_gateway;

-- The worker can seal and expire entries, but not choose which ones expire.
grant execute on function
  postern_private.audit_key,
  postern_private.unsealed_audit_entries,
  postern_private.seal_audit_entries,
  postern_private.create_audit_partitions,
  postern_private.expire_audit_entries,
  postern_private.drop_expired_audit_partitions
to postern_worker;
