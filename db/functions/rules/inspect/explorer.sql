-- What the console's rule explorer picks from: the protected tables, and rows to try their rules on.

create or replace function postern.protected_tables()
returns table (table_name text, tenant_column text, primary_key text[], readable_through text)
language plpgsql stable security definer set search_path = pg_catalog, pg_temp as $$
begin
  perform postern_private.inspected_organization_id();

  return query
  select t.table_id::text, t.tenant_column, postern_private.primary_key(t.table_id),
    coalesce((select v::text from postern_private.masked_views(t.table_id) v limit 1), t.table_id::text)
  from postern_private.protected_tables t
  join pg_class c on c.oid = t.table_id
  order by 1;
end $$;

comment on function postern.protected_tables is
  'The tables under rules. One with field rules is readable through its masked view.';

-- It runs with the caller's rights, so it gives no row and no value that their own select would not.
create or replace function postern.readable_rows(table_name regclass, search text default null, key text default null)
returns table (row_key text, row_values json)
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  protected pg_catalog.record;
  key_sql pg_catalog.text;
  wanted pg_catalog.jsonb;
  condition pg_catalog.text := 'coalesce($1, '''') = '''' or exists (
    select from json_each_text(to_json(candidate.*)) as cell where strpos(lower(cell.value), lower($1)) > 0
  )';
begin
  select * into protected from postern.protected_tables() t where t.table_name = readable_rows.table_name::text;

  if protected.primary_key is null then
    return;
  end if;

  if key is not null then
    wanted := postern.look_up(table_name, key);
    select string_agg(format('candidate.%I = %L', name, coalesce(wanted, key::jsonb) ->> name), ' and ')
    into condition
    from unnest(protected.primary_key) as name;
  end if;

  select string_agg(format('%1$L, candidate.%1$I::text', name), ', ') into key_sql from unnest(protected.primary_key) as name;

  return query execute format(
    'select jsonb_build_object(%s)::text, to_json(candidate.*) from %s as candidate where (%s) order by %s limit 50',
    key_sql,
    protected.readable_through,
    condition,
    (select string_agg(format('candidate.%I desc', name), ', ') from unnest(protected.primary_key) as name)
  )
  using search;
exception when data_exception then
  -- A key that is no value of its column names no row.
  if key is null then
    raise;
  end if;
end $$;

comment on function postern.readable_rows is
  'Up to 50 rows that the caller may read, last key first: those with the text in a value, or the one with this row_key.';
