-- Months are those of UTC, whatever the session's time zone is.
create or replace function postern_private.create_audit_partition(month timestamptz) returns void
language plpgsql set timezone = 'UTC' set datestyle = 'ISO' as $$
declare
  partition text := 'postern_private.audit_log_' || to_char(month, 'YYYY_MM');
  month_end timestamptz := month + interval '1 month';
  grantee text;
begin
  if to_regclass(partition) is not null then
    return;
  end if;

  -- A vacuum of the default partition is waited for first, while nobody queues behind this.
  lock table postern_private.audit_log_default in share update exclusive mode;

  -- Writers wait, instead of failing against a default partition whose bounds are changing.
  lock table only postern_public.audit_log in access exclusive mode;
  if to_regclass(partition) is not null then
    return;
  end if;

  execute format('create table %s (like postern_public.audit_log, primary key (id))', partition);
  execute format('alter table %s enable row level security', partition);

  for grantee in select postern_private.default_grantees() loop
    execute format('revoke all on %s from %s', partition, grantee);
  end loop;

  perform postern_private.permit_audit_upkeep(true);
  execute format(
    'with moved as (
      delete from postern_private.audit_log_default where created_at >= $1 and created_at < $2 returning *
    )
    insert into %s table moved',
    partition
  ) using month, month_end;
  perform postern_private.permit_audit_upkeep(false);

  execute format(
    'alter table postern_public.audit_log attach partition %s for values from (%L) to (%L)',
    partition, month, month_end
  );
  perform postern_private.make_immutable(partition::regclass);
end $$;

-- This month, the next three, and any month that came before its partition did.
-- It gives up on a busy table, as writers would queue behind it. The worker tries again.
create or replace function postern_private.create_audit_partitions() returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp set timezone = 'UTC' set lock_timeout = '500ms' as $$
declare
  month pg_catalog.timestamptz;
begin
  perform pg_advisory_xact_lock(hashtextextended('postern audit partitions', 0));

  foreach month in array array(
    select date_trunc('month', now()) + make_interval(months => ahead) from generate_series(0, 3) as ahead
    union
    select date_trunc('month', e.created_at) from postern_private.audit_log_default e
  ) loop
    perform postern_private.create_audit_partition(month);
  end loop;
end $$;

select postern_private.create_audit_partitions();
