create or replace function postern.can(
  table_name regclass, action text, key anycompatible default null::text, changes jsonb default null
) returns boolean
language plpgsql stable security definer set search_path = pg_catalog, pg_temp as $$
declare
  protected postern_private.protected_tables;
begin
  if postern_private.is_content(table_name) then
    return postern_private.can_on_node(action, to_jsonb(key), changes);
  end if;

  protected := postern_private.require_protected(table_name);
  action := postern_private.judged_action(table_name, action);

  return not protected.is_stale and postern_private.judge_row(
    protected,
    postern_private.row_sql(protected, action, to_jsonb(key)),
    postern_private.verdict_sql(protected, action, to_jsonb(key), changes)
  ) is not distinct from 'true';
end $$;

comment on function postern.can is
  'Whether the caller may act on the row with this key, or create one with these values. A hidden row is like a missing one.';

create or replace function postern_private.find_protected(table_name text) returns regclass
language sql stable set search_path = pg_catalog, pg_temp as $$
  select min(t.table_id::oid)
  from postern_private.protected_tables t
  where btrim(find_protected.table_name)
    in (t.table_id::text, postern_private.lookup_name(t.table_id), postern_private.table_name(t.table_id))
  having count(*) = 1;
$$;

create or replace function postern_public.can("table" text, action text, key text default null, changes jsonb default null)
returns boolean
language plpgsql stable security definer set search_path = pg_catalog, pg_temp as $$
declare
  table_id pg_catalog.regclass := postern_private.find_protected("table");
begin
  if btrim("table") in ('content_nodes', 'postern_public.content_nodes') and table_id is null then
    table_id := 'postern_public.content_nodes';
  elsif table_id is null then
    perform postern_private.fail_field('table', 'must name a protected table');
  end if;
  return postern.can(table_id, action, key, changes);
end $$;

comment on function postern_public.can is
  'Whether you may act on the row with this key. For create, and for a key of several columns, give a JSON object. '
  'For update, `changes` may hold the new values.';
