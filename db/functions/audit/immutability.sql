select postern_private.define_error('audit_log_immutable', 403, 'The audit log cannot be changed.');

-- Retention and late partitions must remove rows. The permission rests in the sealed context, where no client can put it.
create or replace function postern_private.permit_audit_upkeep(is_permitted boolean) returns void
language sql as $$
  select postern_private.extend_context(jsonb_build_object('is_audit_upkeep', is_permitted));
$$;

create or replace function postern_private.refuse_audit_change() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
  if not coalesce(postern_private.context() @> '{"is_audit_upkeep": true}', false) then
    perform postern_private.fail('audit_log_immutable');
  end if;
  return null;
end $$;

-- A partition inherits no statement trigger, so each one gets its own.
create or replace function postern_private.make_immutable(target regclass) returns void
language plpgsql as $$
begin
  execute format(
    'create or replace trigger refuse_change before update or delete or truncate on %s
    for each statement execute function postern_private.refuse_audit_change()',
    target
  );
  -- Or else session_replication_role would switch it off.
  execute format('alter table %s enable always trigger refuse_change', target);
end $$;

select postern_private.make_immutable(target)
from (
  select relid from pg_partition_tree('postern_public.audit_log')
  union all
  values ('postern_private.audit_links'::regclass), ('postern_private.audit_checkpoints')
) as targets (target);
