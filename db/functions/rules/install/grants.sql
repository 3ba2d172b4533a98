-- What postern_app may do to a protected table at all, before any policy is asked.

-- Whether install_grants would leave the table's privileges as they are.
create or replace function postern_private.has_grants(table_id regclass) returns boolean
language sql stable as $$
  select not has_table_privilege('postern_app', table_id, 'truncate, trigger')
    and not has_any_column_privilege('postern_app', table_id, 'references')
    and not has_any_column_privilege('public', table_id, 'select')
    and has_any_column_privilege('postern_app', table_id, 'insert')
    and has_any_column_privilege('postern_app', table_id, 'update')
    and has_table_privilege('postern_app', table_id, 'delete')
    and has_table_privilege('postern_app', table_id, 'select') = (masked = '{}')
    and (
      select bool_and(has_column_privilege('postern_app', table_id, name, 'select') = (name <> all (masked)))
      from unnest(array_prepend('ctid', postern_private.column_names(table_id))) as name
    )
  from postern_private.masked_columns(table_id) as masked;
$$;

create or replace function postern_private.install_grants(table_id regclass) returns void
language plpgsql as $$
declare
  masked text[] := postern_private.masked_columns(table_id);
  schema_id regnamespace := (select c.relnamespace from pg_class c where c.oid = table_id);
  part regclass;
begin
  if not has_schema_privilege('postern_app', schema_id, 'usage') then
    execute format('grant usage on schema %s to postern_app', schema_id);
  end if;

  for part in
    select d.refobjid
    from pg_attrdef a
    join pg_depend d on d.classid = 'pg_attrdef'::regclass and d.objid = a.oid and d.refclassid = 'pg_class'::regclass
    join pg_class s on s.oid = d.refobjid and s.relkind = 'S'
    where a.adrelid = table_id
  loop
    if not has_sequence_privilege('postern_app', part, 'usage') then
      execute format('grant usage on sequence %s to postern_app', part);
    end if;
  end loop;

  if postern_private.has_grants(table_id) then
    return;
  end if;
  perform postern_private.lock_relations(array[table_id], 'share update exclusive');

  -- TRUNCATE ignores policies. Write grants that the app has narrowed to columns stay as they are.
  execute format('revoke select, truncate, references, trigger on %s from postern_app, public', table_id);
  execute format(
    'grant %s on %s to postern_app',
    concat_ws(
      ', ',
      'select' || case when masked = '{}' then '' else (
        select ' (ctid, ' || string_agg(quote_ident(name), ', ') || ')'
        from unnest(postern_private.column_names(table_id)) as name
        where name <> all (masked)
      ) end,
      case when not has_any_column_privilege('postern_app', table_id, 'insert') then 'insert' end,
      case when not has_any_column_privilege('postern_app', table_id, 'update') then 'update' end,
      'delete'
    ),
    table_id
  );
end $$;

create or replace function postern_private.has_row_security(table_id regclass) returns boolean
language sql stable as $$
  select bool_and(c.relrowsecurity)
  from pg_class c
  where c.oid = any (postern_private.with_descendants(array[table_id])::oid[]) and c.relkind in ('r', 'p');
$$;

create or replace function postern_private.enable_row_security(table_id regclass) returns void
language plpgsql as $$
begin
  if not (select c.relrowsecurity from pg_class c where c.oid = table_id) then
    execute format('alter table %s enable row level security', table_id);
  end if;
  perform postern_private.close_descendants(table_id);
end $$;
