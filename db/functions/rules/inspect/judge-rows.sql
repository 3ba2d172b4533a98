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

-- Null when the object has no such key.
create or replace function postern_private.given_value_sql(given jsonb, name text, type text) returns text
language sql stable as $$
  select format(
    'select value from jsonb_to_record(%L) as given (value %s)', jsonb_build_object('value', given -> name), type
  )
  where given ? name;
$$;

create or replace function postern_private.with_generated_sql(protected postern_private.protected_tables, row_sql text)
returns text
language sql stable as $$
  select format(
    '(select %s from %s) as %I',
    string_agg(concat('(' || pg_get_expr(d.adbin, d.adrelid) || ')::' || type || ' as ', quote_ident(a.attname)), ', '),
    row_sql,
    protected.alias
  )
  from pg_attribute a
  left join pg_attrdef d on d.adrelid = a.attrelid and d.adnum = a.attnum and a.attgenerated <> '',
    format_type(postern_private.base_type(a.atttypid), a.atttypmod) as type
  where a.attrelid = protected.table_id and a.attnum > 0 and not a.attisdropped;
$$;

-- The row that an insert of these values would make, but for defaults that would change something, as nextval does.
create or replace function postern_private.proposed_row_sql(protected postern_private.protected_tables, given jsonb)
returns text
language plpgsql stable as $$
begin
  given := case when given is null then '{}' else postern_private.key_object(protected.table_id, given) end;
  perform postern_private.require_column(protected.table_id, jsonb_object_keys(given));

  return postern_private.with_generated_sql(protected, (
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
        case when given ->> a.attname is not null then postern_private.given_value_sql(given, a.attname, type) end,
        case when given ? a.attname and postern_private.takes_null_tenant(a.attrelid, a.attname) then
          format('case when not postern_private.is_superadmin() then %s end', pg_get_expr(d.adbin, d.adrelid))
        end,
        r.sql,
        case when (not given ? a.attname or a.attname = protected.tenant_column) and not exists (
          select from regexp_matches(d.adbin::text, ':funcid (\d+)', 'g') as called
          join pg_proc p on p.oid = called[1]::oid and p.provolatile = 'v'
        ) then pg_get_expr(d.adbin, d.adrelid) end,
        'null'
      ) as value
    where a.attrelid = protected.table_id and a.attnum > 0 and not a.attisdropped
  ));
end $$;

-- The row that an update with these changes would make.
create or replace function postern_private.changed_row_sql(
  protected postern_private.protected_tables, row_sql text, changes jsonb
) returns text
language sql stable as $$
  select postern_private.with_generated_sql(protected, format(
    '(select %s from %s) as %I',
    string_agg(concat('(' || postern_private.given_value_sql(changes, name, type) || ') as ', quote_ident(name)), ', '),
    row_sql,
    protected.alias
  ))
  from unnest(postern_private.column_names(protected.table_id)) as name,
    format_type(postern_private.base_type(postern_private.column_type(protected.table_id, name)), -1) as type;
$$;

-- A condition on the result of an update, as an expression on the stored row, which it knows as old.
create or replace function postern_private.on_result_sql(
  protected postern_private.protected_tables, row_sql text, changes jsonb, condition text
) returns text
language sql stable strict as $$
  select format(
    '(select (select %s from %s) from (select %I.*) as old)',
    condition,
    postern_private.changed_row_sql(protected, row_sql, changes),
    protected.alias
  );
$$;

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
