-- Judging one row outside a policy. A row is a FROM item under the table's alias.

-- A key is the value of a one-column primary key, or an object (or its text) of any unique key's columns.
create or replace function postern_private.key_object(table_id regclass, key jsonb) returns jsonb
language plpgsql stable as $$
declare
  primary_key text[] := postern_private.primary_key(table_id);
begin
  if jsonb_typeof(key) = 'string' and key #>> '{}' ~ '^\s*\{' then
    key := (key #>> '{}')::jsonb;
  end if;

  if jsonb_typeof(key) = 'object' then
    return key;
  elsif cardinality(primary_key) is distinct from 1 then
    perform postern_private.fail_field('key', 'must be a JSON object of the key''s columns');
  end if;
  return jsonb_build_object(primary_key[1], key);
end $$;

create or replace function postern_private.stored_row_sql(protected postern_private.protected_tables, key jsonb)
returns text
language plpgsql stable as $$
declare
  columns text[];
begin
  key := postern_private.key_object(protected.table_id, key);
  columns := array(select jsonb_object_keys(key));

  -- Any other columns would make this a search, and a hidden one a way to test guesses.
  if columns && postern_private.masked_columns(protected.table_id) or not exists (
    select from pg_index i, postern_private.column_names(i.indrelid, (i.indkey::smallint[])[:i.indnkeyatts - 1]) as names
    where i.indrelid = protected.table_id and i.indisunique and i.indpred is null and i.indexprs is null
      and names @> columns and names <@ columns
  ) then
    perform postern_private.fail_field('key', format('must name the columns of a unique key of %s', protected.table_id));
  end if;

  return format(
    '(select * from %s where %s) as %I',
    protected.table_id,
    (select string_agg(format('%I = %L', k.key, k.value), ' and ') from jsonb_each_text(key) k),
    protected.alias
  );
end $$;

-- The row that an insert of these values would make, but for defaults that would change something, as nextval does.
create or replace function postern_private.proposed_row_sql(protected postern_private.protected_tables, given jsonb)
returns text
language plpgsql stable as $$
begin
  given := case when given is null then '{}' else postern_private.key_object(protected.table_id, given) end;
  perform postern_private.require_column(protected.table_id, jsonb_object_keys(given));

  return (
    select format(
      '(select %s) as %I', string_agg(format('(%s)::%s as %I', value, type, a.attname), ', '), protected.alias
    )
    from pg_attribute a
    left join pg_attrdef d on d.adrelid = a.attrelid and d.adnum = a.attnum and a.attgenerated = ''
    left join postern_private.rules r
      on r.table_id = a.attrelid and r.column_name = a.attname and r.effect in ('default', 'force'),
      format_type(postern_private.base_type(a.atttypid), -1) as type,
      coalesce(
        case when r.effect = 'force' then r.sql end,
        case when given ->> a.attname is not null then
          format(
            'select value from jsonb_to_record(%L) as given (value %s)',
            jsonb_build_object('value', given -> a.attname),
            type
          )
        end,
        r.sql,
        case when (not given ? a.attname or a.attname = protected.tenant_column) and not exists (
          select from regexp_matches(d.adbin::text, ':funcid (\d+)', 'g') as called
          join pg_proc p on p.oid = called[1]::oid and p.provolatile = 'v'
        ) then pg_get_expr(d.adbin, d.adrelid) end,
        'null'
      ) as value
    where a.attrelid = protected.table_id and a.attnum > 0 and not a.attisdropped
  );
end $$;

create or replace function postern_private.row_sql(protected postern_private.protected_tables, action text, key jsonb)
returns text
language sql stable as $$
  select case action
    when 'create' then postern_private.proposed_row_sql(protected, key)
    else postern_private.stored_row_sql(protected, key)
  end;
$$;

-- The value of an expression for the row, or null when there is no such row.
create or replace function postern_private.judge_row(
  protected postern_private.protected_tables, row_sql text, expression text
)
returns jsonb
language plpgsql stable as $$
declare
  result jsonb;
begin
  execute format('select to_jsonb(%s) from %s', expression, row_sql) into result;
  return result;
exception when undefined_column or undefined_table then
  perform postern_private.fail('invalid_rule', format(
    'The rules of %s no longer fit the schema. Define them again, then run postern.refresh_rules().', protected.table_id
  ));
  return null;
end $$;

-- Read means what a plain select sees.
create or replace function postern_private.judged_action(action text) returns text
language plpgsql stable as $$
declare
  actions text[] := postern_private.parse_actions(action, '{read,list,detail,create,update,delete,share}');
begin
  if action ~ ',' then
    perform postern_private.fail_field('action', 'must be one action');
  end if;
  return actions[1];
end $$;

-- A statement can only name a row that it sees, so nothing is allowed on a hidden one.
create or replace function postern_private.visibility_sql(protected postern_private.protected_tables, action text)
returns text
language sql stable as $$
  select case when action in ('update', 'delete', 'share') then format(
    '(%s or %s)',
    postern_private.rules_sql(protected.table_id, 'list'),
    postern_private.rules_sql(protected.table_id, 'detail')
  ) end;
$$;

create or replace function postern_private.verdict_sql(protected postern_private.protected_tables, action text)
returns text
language sql stable as $$
  select postern_private.all_of(
    postern_private.action_sql(protected, action), postern_private.visibility_sql(protected, action)
  );
$$;

create or replace function postern.can(table_name regclass, action text, key anycompatible default null::text)
returns boolean
language plpgsql stable security definer set search_path = '' as $$
declare
  protected postern_private.protected_tables;
begin
  if postern_private.is_content(table_name) then
    return postern_private.can_on_node(action, to_jsonb(key));
  end if;

  protected := postern_private.require_protected(table_name);
  action := postern_private.judged_action(action);
  return not protected.is_stale and coalesce(
    postern_private.judge_row(
      protected, postern_private.row_sql(protected, action, to_jsonb(key)), postern_private.verdict_sql(protected, action)
    ) = 'true',
    false
  );
end $$;

comment on function postern.can is
  'Whether the rules let the caller act on the row with this key, or create one with these values. A hidden row is like a missing one.';

create or replace function postern_private.find_protected(table_name text) returns regclass
language sql stable set search_path = '' as $$
  select min(t.table_id::oid)
  from postern_private.protected_tables t
  where btrim(find_protected.table_name)
    in (t.table_id::text, postern_private.lookup_name(t.table_id), postern_private.table_name(t.table_id))
  having count(*) = 1;
$$;

create or replace function postern_public.can("table" text, action text, key text default null) returns boolean
language plpgsql stable security definer set search_path = '' as $$
declare
  table_id regclass := postern_private.find_protected("table");
begin
  if btrim("table") in ('content_nodes', 'postern_public.content_nodes') and table_id is null then
    return postern_private.can_on_node(action, to_jsonb(key));
  elsif table_id is null then
    perform postern_private.fail_field('table', 'must name a protected table');
  end if;
  return postern.can(table_id, action, key);
end $$;

comment on function postern_public.can is
  'Whether you may act on the row with this key. For create, and for a key of several columns, give a JSON object.';
