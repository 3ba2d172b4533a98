-- Whether a column or a JSON key is named as secrets usually are.
create or replace function postern_private.secret_name_pattern() returns text
language sql immutable
return 'pass(word|wd|phrase|code)|secret|token|credential|(api|private|access)[_-]?key|encrypted|hash|recovery_?code';

-- A row's fields as the log may keep them.
create or replace function postern_private.redact_fields(fields jsonb, hidden text[], mark text) returns jsonb
language sql immutable strict as $$
  select coalesce(
    jsonb_object_agg(
      f.key,
      case
        when f.key = any (hidden) or f.key ~* postern_private.secret_name_pattern() then to_jsonb(mark)
        when octet_length(f.value::text) > 8192 then to_jsonb(mark)
        when f.value::text ~* format('"[^"]*(%s)[^"]*": ', postern_private.secret_name_pattern()) then to_jsonb(mark)
        else f.value
      end
    ),
    '{}'
  )
  from jsonb_each(fields) f;
$$;

create or replace function postern_private.row_action(table_id regclass, operation text) returns text
language sql stable
return format('%s.%s', table_id, case operation when 'INSERT' then 'created' when 'UPDATE' then 'updated' else 'deleted' end);

-- A row's key as the log may keep it. Null without a key.
create or replace function postern_private.row_id(fields jsonb, key text[], hidden text[]) returns text
language plpgsql immutable as $$
declare
  kept jsonb := postern_private.redact_fields(
    (select jsonb_object_agg(name, fields -> name) from unnest(key) as name), hidden, '[redacted]'
  );
begin
  return (select string_agg(kept ->> k.name, ',' order by k.position) from unnest(key) with ordinality as k (name, position));
end $$;

-- The arguments are the tenant column, or an empty string, and then the columns to redact.
-- The rest is looked up each time, so that a column which is masked later is redacted from then on.
-- The settings keep a client from having values rounded on their way into the log.
create or replace function postern_private.audit_row() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp set extra_float_digits = 1 set intervalstyle = postgres as $$
declare
  audited regclass := coalesce(pg_partition_root(tg_relid), tg_relid);
  erasing text := postern_private.context() ->> 'erasing';
  old_row jsonb := to_jsonb(old);
  new_row jsonb := to_jsonb(new);
  unchanged text[] := array(select o.key from jsonb_each(old_row) o where o.value = new_row -> o.key);
  tenant text := coalesce(
    nullif(tg_argv[0], ''),
    (select t.tenant_column from postern_private.protected_tables t where t.table_id = audited)
  );
  hidden text[] := tg_argv[1:] || postern_private.masked_columns(audited) || array(
    select a.attname::text from pg_attribute a where a.attrelid = audited and a.atttypid = 'bytea'::regtype
    union all
    select a.columns ->> 'password' from postern_private.adoptions a where a.table_id = audited and a.columns ? 'password'
  );
begin
  if erasing = 'organization' or old_row = new_row then
    return null;
  elsif not coalesce(new_row, old_row) ?& tg_argv[1:] then
    -- It was renamed, and must not slip into the log under its new name.
    hidden := array(select jsonb_object_keys(coalesce(new_row, old_row)));
  end if;

  -- A row that changes tenants is recorded for both, and each sees its own side. What is being erased is not copied.
  perform postern_private.audit(
    postern_private.row_action(audited, tg_op),
    postern_private.row_id(coalesce(new_row, old_row), postern_private.primary_key(audited), hidden),
    before => case when erasing is null and side.id is not distinct from old_row ->> tenant then
      postern_private.redact_fields(old_row - unchanged, hidden, '[redacted]')
    end,
    after => case when erasing is null and side.id is not distinct from new_row ->> tenant then
      postern_private.redact_fields(new_row - unchanged, hidden, case tg_op when 'UPDATE' then '[changed]' else '[redacted]' end)
    end,
    organization_id => postern_private.id_of('organizations', rtrim(side.id))
  )
  from (select distinct version ->> tenant from unnest(array[old_row, new_row]) as version where version is not null) as side (id);
  return null;
end $$;

create or replace function postern_private.audit_truncation() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
  perform postern_private.audit(format('%s.truncated', tg_relid::regclass), null::text, organization_id => null);
  return null;
end $$;

create or replace function postern.audit_table(table_name regclass, redact text[] default '{}', tenant_column text default null)
returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if not exists (
    select from pg_class c
    where c.oid = table_name and c.relkind in ('r', 'p') and not c.relispartition
      and c.relnamespace::regnamespace::text !~ '^postern(_[a-z]+)?$'
  ) then
    perform postern_private.fail_field('table_name', 'must be one of the app''s own tables, and not a partition');
  elsif tenant_column is not null then
    perform postern_private.require_tenant_column(table_name, tenant_column);
  end if;
  perform postern_private.require_column(table_name, name) from unnest(redact) as name;

  execute format(
    'create or replace trigger postern_audit after insert or update or delete on %s
    for each row execute function postern_private.audit_row(%s)',
    table_name,
    (select string_agg(quote_literal(argument), ', ') from unnest(coalesce(tenant_column, '') || redact) as argument)
  );
  execute format(
    'create or replace trigger postern_audit_truncation after truncate on %s
    for each statement execute function postern_private.audit_truncation()',
    table_name
  );
end $$;

comment on function postern.audit_table is
  'Records each change to a table''s rows in the audit log. Secrets, masked columns and those in redact are left out.';

create or replace function postern.unaudit_table(table_name regclass) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if exists (select from pg_trigger t where t.tgrelid = table_name and t.tgname = 'postern_audit') then
    execute format('drop trigger postern_audit on %1$s; drop trigger postern_audit_truncation on %1$s', table_name);
    perform postern_private.audit('audit_log.table_unaudited', table_name, organization_id => null);
  end if;
end $$;

comment on function postern.unaudit_table is 'Stops recording a table''s changes. Its entries stay.';
