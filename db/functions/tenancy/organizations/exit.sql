select postern_private.define_setting(
  'owners_may_export', 'false', 'true|false',
  'Whether an organization''s owners can export all of its rows, those that rules hide from them included.'
);

select postern_private.define_error(code, status, message)
from (values
  ('break_glass_required', 403, 'This needs a break-glass session in that organization.'),
  ('invalid_receipt', 409, 'That is not the receipt of an export of this organization.'),
  ('purge_too_early', 409, 'An organization can be purged 30 days after its export.')
) as errors (code, status, message);

create or replace function postern_private.require_break_glass(organization_id uuid) returns void
language plpgsql stable as $$
begin
  perform postern_private.require_principal();

  if not postern_private.context() @> jsonb_build_object('break_glass', true, 'organization_id', organization_id) then
    perform postern_private.fail('break_glass_required');
  end if;
end $$;

-- For each of the app's protected tables: the test on `t` for an organization's rows. A table without a
-- tenant column counts if its rows cannot exist without one of those, as a comment without its post, or go with it.
create or replace function postern_private.rows_of_organization(organization_id uuid)
returns table (table_id regclass, condition text)
language sql stable set search_path = pg_catalog, pg_temp as $$
  with recursive owned (table_id, condition, path) as (
    select 'postern_public.organizations'::regclass, format('t.id = %L', organization_id), '{}'::oid[]
    union all
    select root.table_id, postern_private.of_tenant_sql(root.table_id, root.tenant_column, organization_id) collate "default", '{}'::oid[]
    from (
      select p.table_id, p.tenant_column from postern_private.protected_tables p
      union
      select a.table_id, a.columns ->> case a.kind when 'members' then 'organization' else 'key' end
      from postern_private.adoptions a
      where a.kind = 'organizations' or (a.kind = 'members' and not postern_private.is_on_user_row(a))
    ) as root
    join pg_class c on c.oid = root.table_id and not c.relispartition
    where root.tenant_column is not null
    union all
    select p.table_id,
      format('(%s) in (select %s from %s t where %s)', key.own, key.referred, owned.table_id, owned.condition) collate "default",
      owned.path || p.table_id::oid
    from owned
    join pg_constraint k on k.contype = 'f' and k.confrelid = owned.table_id and k.conparentid = 0
    join postern_private.protected_tables p on p.table_id = k.conrelid and p.tenant_column is null
    cross join lateral (
      select string_agg(format('t.%I', a.attname), ', ') as own,
        string_agg(format('t.%I', b.attname), ', ') as referred,
        bool_and(a.attnotnull) as is_required
      from unnest(k.conkey, k.confkey) as pair (own, referred)
      join pg_attribute a on a.attrelid = k.conrelid and a.attnum = pair.own
      join pg_attribute b on b.attrelid = k.confrelid and b.attnum = pair.referred
    ) key
    where (key.is_required or k.confdeltype = 'c') and p.table_id <> all (owned.path)
  )
  select owned.table_id, string_agg(owned.condition, ' or ')
  from owned
  where owned.table_id <> 'postern_public.organizations'::regclass
  group by owned.table_id
  order by owned.table_id::text;
$$;

-- The app's other tables that a purge reaches. Nothing says that they are fit to leave, and they may hold secrets.
create or replace function postern_private.unexported_tables(organization_id uuid) returns setof regclass
language sql stable set search_path = pg_catalog, pg_temp as $$
  with recursive exported as (select r.table_id::oid from postern_private.rows_of_organization(organization_id) r),
  reached (table_id) as (
    (select 'postern_public.organizations'::regclass::oid union all table exported)
    union
    select k.conrelid
    from reached
    join pg_constraint k on k.contype = 'f' and k.confrelid = reached.table_id and k.confdeltype = 'c' and k.conparentid = 0
  )
  select r.table_id::regclass
  from reached r
  join pg_class c on c.oid = r.table_id
  where c.relnamespace::regnamespace::text !~ '^postern(_[a-z]+)?$'
    and r.table_id <> all (postern_private.with_descendants(array(select e.table_id::regclass from exported e))::oid[])
  order by r.table_id::regclass::text;
$$;

create or replace function postern_private.authorize_export(organization_id uuid) returns void
language plpgsql stable as $$
begin
  if postern_private.setting('owners_may_export')::boolean and not postern_private.context() ? 'break_glass' then
    if postern_private.has_authority(postern_private.authorize(organization_id, even_if_suspended => true), 'owner') then
      perform postern_private.authorize_credential_change();
      return;
    end if;
  end if;
  perform postern_private.require_break_glass(organization_id);
end $$;

-- Opens the cursor `export`. One statement reads all tables, so they agree with each other.
create or replace function postern_private.begin_organization_export(organization_id uuid) returns jsonb
language plpgsql security definer set search_path = pg_catalog, pg_temp set row_security = off as $$
declare
  wait integer;
  export pg_catalog.refcursor := 'export';
begin
  perform postern_private.authorize_export(organization_id);
  wait := postern_private.count_attempt('organization export', organization_id::text, 5, interval '1 hour');

  if wait is not null then
    return postern_private.refusal('rate_limited', wait);
  end if;

  open export no scroll for execute array_to_string(
    postern_private.engine_export_query('organization', organization_id) || array(
      -- An inheritance child may have more columns than its parent, so its rows go under its own name.
      select postern_private.export_query(
        holder::text,
        concat(case when not postern_private.is_partitioned(holder) then 'only ' end, holder),
        string_agg(r.condition, ' or ')
      )
      from postern_private.rows_of_organization(organization_id) r,
        unnest(r.table_id || array(select postern_private.inheritance_children(r.table_id))) as holder
      group by holder
      union all
      select format('select %L', jsonb_build_object('table', 'omitted_tables', 'row', to_jsonb(omitted)))
      from (
        select table_id::text as name, 'A purge reaches it by cascade, but it is not protected as this organization''s.' as reason
        from postern_private.unexported_tables(organization_id) as table_id
        union
        select t.table_id::text, 'A purge reaches other organizations'' rows in it, by a key that crosses tenants.'
        from postern_private.protected_tables t
        join pg_constraint k on k.conrelid = t.table_id and k.conname = any (t.crossings) and k.confdeltype = 'c'
        where t.tenant_column is not null and k.confrelid in (select r.table_id from postern_private.rows_of_organization(organization_id) r)
      ) as omitted
    ),
    ' union all '
  );
  return '{}';
end $$;

create or replace function postern_private.finish_organization_export(organization_id uuid, rows bigint, sha256 text)
returns jsonb
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  receipt pg_catalog.text := postern_private.random_secret();
  summary pg_catalog.jsonb := jsonb_build_object('rows', rows, 'sha256', sha256, 'purgeable_at', now() + interval '720 hours');
begin
  perform postern_private.authorize_export(organization_id);

  insert into postern_private.organization_exports (receipt_hash, organization_id)
  values (postern_private.digest(receipt), organization_id);

  perform postern_private.audit('organization.exported', organization_id, after => summary, organization_id => organization_id);
  return summary || jsonb_build_object('receipt', receipt);
end $$;

-- The app's rows go in the same statement, so that the order of its foreign keys does not matter. The vault's key goes
-- by cascade.
create or replace function postern_private.delete_organization(organization_id uuid, action text, with_rows text default null)
returns void
language plpgsql as $$
#variable_conflict use_variable
begin
  perform postern_private.lock_organization(organization_id);
  lock table postern_private.legal_holds in share mode;

  if postern_private.is_on_legal_hold(organization_id) then
    perform postern_private.fail('legal_hold');
  end if;

  perform postern_private.audit(action, organization_id, organization_id => organization_id);
  delete from postern_private.tokens t where t.data ->> 'organization_id' = organization_id::text;

  perform postern_private.erase_rows(
    'organization', format('%s delete from postern_public.organizations where id = %L', with_rows, organization_id)
  );
  perform postern_private.forget_admissions();
end $$;

create or replace function postern_public.purge_organization(organization_id uuid, receipt text) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp set row_security = off as $$
#variable_conflict use_variable
declare
  purgeable_at pg_catalog.timestamptz;
begin
  perform postern_private.require_break_glass(organization_id);
  perform postern_private.lock_organization(organization_id);

  select e.created_at + interval '720 hours' into purgeable_at
  from postern_private.organization_exports e
  where e.receipt_hash = postern_private.digest(btrim(receipt, E' \t\r\n')) and e.organization_id = organization_id;

  if not found then
    perform postern_private.fail('invalid_receipt');
  elsif purgeable_at > now() then
    perform postern_private.fail(
      'purge_too_early',
      format('This receipt allows a purge from %s UTC.', to_char(purgeable_at at time zone 'UTC', 'YYYY-MM-DD HH24:MI'))
    );
  end if;

  perform postern_private.delete_organization(organization_id, 'organization.purged', (
    select 'with ' || string_agg(format('rows_%s as (delete from %s t where %s)', r.table_id::oid, r.table_id, r.condition), ', ')
    from postern_private.rows_of_organization(organization_id) r
  ));
end $$;

comment on function postern_public.purge_organization is
  'Deletes an organization for good, with its rows and its vault''s key. It needs break-glass, and the receipt of an export that is 30 days old.';
