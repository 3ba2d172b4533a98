-- list and detail. A policy cannot see how a row was asked for, so the client names the key that it looks up.
-- It does so in a setting, {table: {column: value}}, which needs no seal: whoever knows a key may look it up.

create or replace function postern_private.named_key(setting text, table_name text, column_name text) returns text
language sql stable parallel safe
return nullif(current_setting(setting, true), '')::jsonb -> table_name ->> column_name;

-- The table's name as the settings have it: schema.table, without quotes.
create or replace function postern_private.lookup_name(table_id regclass) returns text
language sql stable as $$
  select n.nspname || '.' || c.relname
  from pg_class c
  join pg_namespace n on n.oid = c.relnamespace
  where c.oid = table_id;
$$;

create or replace function postern_private.looked_up_sql(table_id regclass) returns text
language sql stable as $$
  select string_agg(
    format(
      '%1$I in (postern_private.named_key(''postern.lookup'', %2$L, %1$L)::%3$s, '
      'postern_private.named_key(''postern.written'', %2$L, %1$L)::%3$s)',
      name,
      postern_private.lookup_name(table_id),
      format_type(postern_private.base_type(postern_private.column_type(table_id, name)), -1)
    ),
    ' and '
  )
  from unnest(postern_private.primary_key(table_id)) as name;
$$;

-- Tells nothing about a row that the caller may not look up, not even its primary key.
create or replace function postern.look_up(table_name regclass, key anycompatible) returns jsonb
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  protected postern_private.protected_tables := postern_private.require_protected(table_name);
  primary_key pg_catalog.jsonb := postern_private.judge_row(
    protected,
    postern_private.stored_row_sql(protected, to_jsonb(key)),
    format(
      'case when %s then (select to_jsonb(key) from (select %s) as key) end',
      postern_private.action_sql(protected, 'detail'),
      array_to_string(postern_private.qualified(protected.alias, postern_private.primary_key(table_name)), ', ')
    )
  );
begin
  if primary_key = '{}' then
    perform postern_private.fail_field('table_name', 'must have a primary key');
  end if;

  perform set_config(
    'postern.lookup', jsonb_build_object(postern_private.lookup_name(table_name), primary_key)::text, true
  );
  return primary_key;
end $$;

comment on function postern.look_up is
  'Applies detail rules to one row until the next look_up or the transaction''s end. Returns its primary key, or null.';

-- Volatile, so that a RETURNING clause can use it to read the row that was just written.
create or replace function postern.detail(table_type anyelement, key anycompatible) returns setof anyelement
language plpgsql rows 1 set search_path = pg_catalog, pg_temp as $$
declare
  earlier_lookup pg_catalog.text := coalesce(current_setting('postern.lookup', true), '');
  target pg_catalog.pg_class := (select c from pg_class c where c.reltype = pg_typeof(table_type));
  primary_key pg_catalog.jsonb := postern.look_up(target.oid, key);
begin
  if primary_key is not null then
    return query execute format(
      'select %s from %s.%I where %s',
      (
        select string_agg(quote_ident(a.attname), ', ' order by a.attnum)
        from pg_attribute a
        where a.attrelid = target.oid and a.attnum > 0 and not a.attisdropped
      ),
      target.relnamespace::regnamespace,
      target.relname || case when has_table_privilege(target.oid, 'select') then '' else '_masked' end,
      (select string_agg(format('%I = %L', k.key, k.value), ' and ') from jsonb_each_text(primary_key) k)
    );
  end if;
  perform set_config('postern.lookup', earlier_lookup, true);
end $$;

comment on function postern.detail is 'One row by its key, under the detail rules: postern.detail(null::app.posts, 7).';

create or replace function postern_private.forget_written_key() returns trigger
language plpgsql as $$
begin
  perform set_config('postern.written', '', true);
  return null;
end $$;

-- The columns by which the policies know the row that is being written. Null if they need not.
create or replace function postern_private.written_key(table_id regclass) returns text[]
language sql stable as $$
  select case
    when postern_private.splits_read(table_id) then postern_private.primary_key(table_id)
    when exists (select from postern_private.new_row_rules(table_id)) then array[postern_private.new_row_column(table_id)]
  end;
$$;

-- A row that is being written counts as looked up, so that it can be returned.
create or replace function postern_private.install_lookup(table_id regclass) returns void
language plpgsql as $$
declare
  key text[] := postern_private.written_key(table_id);
  event text := case when postern_private.splits_read(table_id) then 'insert or update' else 'insert' end;
  comment text := case event
    when 'insert' then 'Tells the rules for reading which row is being inserted, so that they count it among the stored ones.'
    else 'While it is being written, a row counts as looked up, so that the rules for detail apply.'
  end;
begin
  if key is null then
    return;
  end if;

  perform postern_private.create_trigger(table_id, 'written', 'before ' || event, null, format(
    'perform set_config(''postern.written'', jsonb_build_object(%L, jsonb_build_object(%s))::text, true)',
    postern_private.lookup_name(table_id),
    (select string_agg(format('%1$L, new.%1$I', name), ', ') from unnest(key) as name)
  ), comment);
  execute format(
    'create trigger postern_rule_forget after %s on %s execute function postern_private.forget_written_key()',
    event,
    table_id
  );
  perform postern_private.comment_on('trigger postern_rule_forget on ' || table_id, comment);
end $$;

-- What the GraphQL schema must know of each protected table.
create or replace function postern_private.table_surfaces() returns jsonb
language sql stable security definer set search_path = pg_catalog, pg_temp as $$
  select coalesce(jsonb_object_agg(
    postern_private.lookup_name(t.table_id),
    jsonb_build_object(
      'table', t.table_id,
      'masked_view', (select postern_private.masked_views(t.table_id) limit 1),
      'masked_columns', postern_private.masked_columns(t.table_id),
      'splits_read', postern_private.splits_read(t.table_id)
    )
  ), '{}')
  from postern_private.protected_tables t
  join pg_class c on c.oid = t.table_id;
$$;
