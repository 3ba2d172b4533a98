-- Verification relies on this minimum: it takes any younger gap for tampering.
select postern_private.define_setting(
  'audit_retention_months', '84', '1[2-9]|[2-9][0-9]|[1-9][0-9]{2}',
  'Months for which audit entries are kept, from 12 to 999.'
);

select postern_private.define_error('legal_hold', 409, 'This organization is under a legal hold.');

create or replace function postern_private.is_on_legal_hold(organization_id uuid) returns boolean
language sql stable as $$
  select exists (
    select from postern_private.legal_holds h where h.chain_id = postern_private.audit_chain_id(organization_id)
  );
$$;

create or replace function postern.place_legal_hold(organization_id uuid, reason text) returns void
language plpgsql as $$
declare
  chain uuid := postern_private.audit_chain_id(organization_id);
begin
  reason := postern_private.require_text('reason', reason, 1000);

  -- A purged organization is gone, but its entries can still be held.
  if organization_id is not null
    and not exists (select from postern_public.audit_log e where e.organization_id = chain)
    and not exists (select from postern_public.organizations o where o.id = chain)
  then
    perform postern_private.fail('organization_not_found');
  end if;

  insert into postern_private.legal_holds (chain_id, reason)
  values (chain, place_legal_hold.reason)
  on conflict (chain_id) do update set reason = excluded.reason;

  perform postern_private.audit(
    'legal_hold.placed', organization_id, after => jsonb_build_object('reason', reason), organization_id => organization_id
  );
end $$;

comment on function postern.place_legal_hold is
  'Keeps an organization''s audit entries past retention, and stops its purge. Null holds the platform''s own entries.';

create or replace function postern.lift_legal_hold(organization_id uuid) returns void
language plpgsql as $$
begin
  delete from postern_private.legal_holds h where h.chain_id = postern_private.audit_chain_id(organization_id);

  if not found then
    perform postern_private.fail('not_found', 'There is no such legal hold.');
  end if;
  perform postern_private.audit('legal_hold.lifted', organization_id, organization_id => organization_id);
end $$;

comment on function postern.lift_legal_hold is 'Lets retention apply again.';

create or replace function postern_private.audit_retention_cutoff() returns timestamptz
language sql stable set timezone = 'UTC' as $$
  select date_trunc('month', now()) - make_interval(months => postern_private.setting('audit_retention_months')::integer);
$$;

-- Cuts a stretch off the start of each chain, up to a checkpoint that was signed before the cutoff.
-- That checkpoint stays, so the rest still verifies. Returns how many entries went: call it until none do.
create or replace function postern_private.expire_audit_entries() returns bigint
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  cutoff pg_catalog.timestamptz := postern_private.audit_retention_cutoff();
  cut pg_catalog.record;
  removed bigint;
  total bigint := 0;
begin
  -- A hold that is being placed is waited for.
  lock table postern_private.legal_holds in share row exclusive mode;

  for cut in
    select oldest.chain_id, max(oldest.position) as position
    from (
      select c.chain_id, c.position
      from postern_private.audit_checkpoints c
      where c.signed_at < cutoff and not c.is_start and not postern_private.is_on_legal_hold(c.chain_id)
      order by c.chain_id, c.position
      limit 50
    ) oldest
    group by oldest.chain_id
  loop
    perform postern_private.permit_audit_upkeep(true);

    with links as (
      delete from postern_private.audit_links l where l.chain_id = cut.chain_id and l.position <= cut.position returning l.*
    )
    delete from postern_public.audit_log e using links where e.id = links.entry_id and e.created_at = links.entry_created_at;
    get diagnostics removed = row_count;

    delete from postern_private.audit_checkpoints c where c.chain_id = cut.chain_id and c.position < cut.position;
    update postern_private.audit_checkpoints c set is_start = true where c.chain_id = cut.chain_id and c.position = cut.position;

    perform postern_private.permit_audit_upkeep(false);
    perform postern_private.audit(
      'audit_log.expired',
      cut.chain_id,
      after => jsonb_build_object('entries', removed, 'sealed_before', cutoff),
      organization_id => nullif(cut.chain_id, postern_private.nil_id())
    );
    total := total + removed;
  end loop;
  return total;
end $$;

create or replace function postern_private.drop_expired_audit_partitions() returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp set timezone = 'UTC' set lock_timeout = '500ms' as $$
declare
  partition pg_catalog.regclass;
  is_empty boolean;
begin
  for partition in
    select t.relid
    from pg_partition_tree('postern_public.audit_log') t
    where to_date(substring(t.relid::text from '\d{4}_\d{2}$'), 'YYYY_MM') < postern_private.audit_retention_cutoff()
  loop
    execute format('select not exists (select from %s)', partition) into is_empty;

    if is_empty then
      execute format('drop table %s', partition);
    end if;
  end loop;
end $$;
