select postern_private.define_error('audit_log_immutable', 403, 'The audit log cannot be changed.');

create or replace function postern_private.refuse_audit_change() returns trigger
language plpgsql security definer set search_path = '' as $$
begin
  perform postern_private.fail('audit_log_immutable');
  return null;
end $$;

create or replace trigger refuse_change
before update or delete or truncate on postern_public.audit_log
for each statement execute function postern_private.refuse_audit_change();

-- Or else session_replication_role would switch it off.
alter table postern_public.audit_log enable always trigger refuse_change;
