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

-- What postern.audit_table gave the table's trigger: the tenant column, or an empty string, and the columns to redact.
-- Null for a table that it was not called on.
create or replace function postern_private.audit_arguments(table_id regclass) returns text[]
language plpgsql stable as $$
declare
  -- Each argument ends in a zero byte.
  packed bytea := (
    select t.tgargs from pg_trigger t where t.tgrelid = table_id and t.tgname = 'postern_audit' and t.tgparentid = 0
  );
  arguments text[];
  length integer;
begin
  while packed <> '' loop
    length := position('\x00'::bytea in packed) - 1;
    arguments := arguments || convert_from(substr(packed, 1, length), getdatabaseencoding());
    packed := substr(packed, length + 2);
  end loop;
  return arguments;
end $$;

-- The generated columns that are computed from any of these.
create or replace function postern_private.generated_from(table_id regclass, sources text[]) returns text[]
language plpgsql stable as $$
begin
  return array(
    select distinct a.attname::text
    from pg_attribute a
    join pg_attrdef formula on formula.adrelid = a.attrelid and formula.adnum = a.attnum
    join pg_depend d on d.classid = 'pg_attrdef'::regclass and d.objid = formula.oid and d.refobjid = a.attrelid
    join pg_attribute source on source.attrelid = a.attrelid and source.attnum = d.refobjsubid and source.attnum <> a.attnum
    where a.attrelid = table_id and a.attgenerated <> '' and source.attname::text = any (sources)
  );
end $$;

-- The columns whose values no entry may hold, for a row of the first of these tables, which descends from the others.
-- They are looked up each time, so that a column which is masked later is redacted from then on.
create or replace function postern_private.unlogged_columns(lineage regclass[], redact text[]) returns text[]
language plpgsql stable as $$
declare
  columns text[] := postern_private.column_names(lineage[1]);
  named text[] := redact || array(
    select a.columns ->> 'password' from postern_private.adoptions a where a.table_id = any (lineage) and a.columns ? 'password'
  );
  masked text[] := array(
    select r.column_name
    from postern_private.rules r
    where r.table_id = any (lineage) and r.column_name is not null and 'list' = any (r.actions)
  );
  -- A rule knows its column by name. The missing grant follows the column, and outlasts a migrate's change of rules.
  withheld text[] := array(
    select a.attname::text
    from postern_private.protected_tables t
    join pg_attribute a on a.attrelid = t.table_id and a.attnum > 0 and not a.attisdropped
    where t.table_id = any (lineage)
      and has_any_column_privilege('postern_app', t.table_id, 'select')
      and not has_column_privilege('postern_app', a.attrelid, a.attnum, 'select')
  );
begin
  -- One was renamed, and nothing says to what.
  if not columns @> named or (not columns @> masked and withheld <@ masked) then
    return columns;
  end if;

  return named || masked || withheld || postern_private.generated_from(lineage[1], named || masked || withheld) || array(
    select a.attname::text from pg_attribute a where a.attrelid = lineage[1] and a.atttypid = 'bytea'::regtype
  );
end $$;

-- The first of these on which postern.audit_table was called.
create or replace function postern_private.audited_table(lineage regclass[]) returns regclass
language plpgsql stable as $$
begin
  return (
    select t.tgrelid
    from pg_trigger t
    where t.tgrelid = any (lineage::oid[]) and t.tgname = 'postern_audit' and t.tgparentid = 0
    order by array_position(lineage, t.tgrelid::regclass)
    limit 1
  );
end $$;

-- The organization of a row that takes its tenant from another. Null when that one is global, or gone.
create or replace function postern_private.owning_organization(table_id regclass, written anyelement) returns uuid
language plpgsql as $$
declare
  organization_id uuid;
begin
  execute (
    select format('select coalesce(%s) from (select ($1).*) as written', coalesce(string_agg(
      (postern_private.bring_back(value, jsonb_build_array(hop), '{}')).sql, ', ' order by not k.is_required, distance, k.name
    ), 'null::uuid'))
    from postern_private.staying_keys k,
      postern_private.tenant_distance(k.related_id) as distance,
      postern_private.key_hop(k, 'written') as hop,
      unnest(postern_private.tenant_values(hop, 'uuid', '{}')) as value
    where k.table_id = owning_organization.table_id and k.is_owned and distance is not null
  ) into organization_id using written;
  return organization_id;
end $$;

-- A partition or an inheritance child is recorded under the name of the table that is audited.
-- The settings keep a client from having values rounded on their way into the log.
create or replace function postern_private.audit_row() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp set extra_float_digits = 1 set intervalstyle = postgres as $$
declare
  lineage regclass[] := postern_private.lineage(tg_relid);
  audited regclass := postern_private.audited_table(lineage);
  erasing text := postern_private.context() ->> 'erasing';
  -- A trigger sees these as null.
  virtual text[] := array(select a.attname::text from pg_attribute a where a.attrelid = tg_relid and a.attgenerated = 'v');
  old_row jsonb := to_jsonb(old) - virtual;
  new_row jsonb := to_jsonb(new) - virtual;
  unchanged text[] := array(select o.key from jsonb_each(old_row) o where o.value = new_row -> o.key);
  tenant text := coalesce(
    nullif(tg_argv[0], ''),
    (select t.tenant_column from postern_private.protected_tables t where t.table_id = audited)
  );
  hidden text[] := postern_private.unlogged_columns(lineage, tg_argv[1:]);
  key text[] := postern_private.primary_key(audited);
  old_owner uuid := postern_private.id_of('organizations', rtrim(old_row ->> tenant));
  new_owner uuid := postern_private.id_of('organizations', rtrim(new_row ->> tenant));
begin
  if old_row = new_row or audited is null then
    return null;
  -- A purge may take another organization's row along, by a key that crosses tenants.
  elsif erasing = 'organization' and not exists (select from postern_public.organizations o where o.id = old_owner) then
    return null;
  elsif not coalesce(new_row, old_row) ? tenant then
    -- The tenant column was renamed, so this goes to the platform's log, where a tenant's values have no place.
    hidden := postern_private.column_names(tg_relid);
  elsif tenant is null and postern_private.goes_with_tenant(audited) then
    old_owner := postern_private.owning_organization(audited, old);
    new_owner := postern_private.owning_organization(audited, new);

    -- So does a row whose owner was deleted before it, by a cascade.
    if exists (
      select
      from postern_private.staying_keys k, (values (old_row, old_owner), (new_row, new_owner)) as side (fields, id)
      where k.table_id = audited and k.is_owned and side.id is null and postern_private.goes_with_tenant(k.related_id)
        and jsonb_strip_nulls(side.fields) ?& postern_private.column_names(audited, k.conkey)
    ) then
      hidden := hidden || array(select unnest(postern_private.column_names(tg_relid)) except select unnest(key));
    end if;
  end if;

  -- A row that changes tenants is recorded for both, and each sees its own side. What is being erased is not copied.
  perform postern_private.audit(
    postern_private.row_action(audited, tg_op),
    postern_private.row_id(coalesce(new_row, old_row), key, hidden),
    before => case when erasing is null and side.id is not distinct from old_owner then
      postern_private.redact_fields(old_row - unchanged, hidden, '[redacted]')
    end,
    after => case when erasing is null and side.id is not distinct from new_owner then
      postern_private.redact_fields(new_row - unchanged, hidden, case tg_op when 'UPDATE' then '[changed]' else '[redacted]' end)
    end,
    organization_id => side.id
  )
  from (select old_owner where old_row is not null union select new_owner where new_row is not null) as side (id);
  return null;
end $$;

create or replace function postern_private.audit_truncation() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
  perform postern_private.audit(format('%s.truncated', tg_relid::regclass), null::text, organization_id => null);
  return null;
end $$;

create or replace function postern_private.create_audit_trigger(table_id regclass, name text, arguments text[]) returns void
language plpgsql as $$
begin
  execute format(
    'create or replace trigger %I after insert or update or delete on %s
    for each row execute function postern_private.audit_row(%s)',
    name,
    table_id,
    (select string_agg(quote_literal(argument), ', ') from unnest(arguments) as argument)
  );
end $$;

-- Where a copy of an audited parent's trigger is missing, outdated or left over. The parent is null for the last.
create or replace function postern_private.audit_copies_to_mend() returns table (child regclass, parent regclass)
language plpgsql stable as $$
begin
  return query
  with wanted as (
    select distinct heir, source.tgrelid::regclass as audited, source.tgargs
    from pg_trigger t,
      postern_private.inheritance_children(t.tgrelid) as heir
    join pg_trigger source
      on source.tgrelid = postern_private.audited_table(postern_private.lineage(heir)) and source.tgname = 'postern_audit'
    where t.tgname = 'postern_audit' and source.tgrelid <> heir
  )
  select coalesce(w.heir, copy.tgrelid::regclass), w.audited
  from wanted w
  full join (select * from pg_trigger t where t.tgname = 'postern_audit_parent') as copy on copy.tgrelid = w.heir::oid
  where copy.tgargs is distinct from w.tgargs or copy.tgenabled not in ('O', 'A');
end $$;

-- Postgres copies a trigger to partitions, but not to inheritance children.
create or replace function postern_private.audit_children() returns void
language plpgsql as $$
declare
  child regclass;
  parent regclass;
begin
  for child, parent in select * from postern_private.audit_copies_to_mend() loop
    perform postern_private.lock_relations(array[child], case when parent is null then 'access exclusive' else 'share row exclusive' end);

    if parent is null then
      execute format('drop trigger postern_audit_parent on %s', child);
    else
      perform postern_private.create_audit_trigger(child, 'postern_audit_parent', postern_private.audit_arguments(parent));
    end if;
  end loop;
end $$;

create or replace function postern.audit_table(table_name regclass, redact text[] default '{}', tenant_column text default null)
returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  arguments text[] := coalesce(tenant_column, '') || redact;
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

  -- An app's files say this at every migrate, which must not hold up the table's writers.
  if postern_private.audit_arguments(table_name) = arguments
    and not exists (select from postern_private.unguarded_descendants(table_name))
    and 2 = (
      select count(*) from pg_trigger t
      where t.tgrelid = table_name and t.tgname in ('postern_audit', 'postern_audit_truncation') and t.tgenabled = 'O'
    )
  then
    return;
  end if;

  perform postern_private.lock_relations(array[table_name], 'share row exclusive');
  perform postern_private.create_audit_trigger(table_name, 'postern_audit', arguments);
  perform postern_private.audit_children();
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
    perform postern_private.lock_relations(array[table_name]);
    execute format('drop trigger postern_audit on %1$s; drop trigger postern_audit_truncation on %1$s', table_name);
    perform postern_private.audit_children();
    perform postern_private.audit('audit_log.table_unaudited', table_name, organization_id => null);
  end if;
end $$;

comment on function postern.unaudit_table is 'Stops recording a table''s changes. Its entries stay.';

create or replace view postern_private.lint_audit_off as
select 'error' as level, t.tgrelid::regclass::text as object, 'It is audited, but a trigger for that is disabled.' as message,
  format('alter table %s %s;', t.tgrelid::regclass, string_agg(format('enable trigger %I', t.tgname), ', ')) as remedy
from pg_trigger t
where t.tgname in ('postern_audit', 'postern_audit_truncation') and t.tgparentid = 0 and t.tgenabled not in ('O', 'A')
group by t.tgrelid;

create or replace view postern_private.lint_audit_lost_column as
select 'warning' as level, t.tgrelid::regclass::text as object,
  format('It is audited with the column %I, which is gone, so every value is redacted.', name) as message,
  format('Call postern.audit_table(%L, ...) again.', t.tgrelid::regclass) as remedy
from pg_trigger t, unnest(postern_private.audit_arguments(t.tgrelid)) as name
where t.tgname = 'postern_audit' and name <> ''
  and not exists (select from pg_attribute a where a.attrelid = t.tgrelid and a.attname = name::name);
