-- A query for the lines of an export: each row of `source`, under the name of its table, and without a password's hash.
create or replace function postern_private.export_query(name text, source text, condition text) returns text
language sql stable as $$
  select format(
    'select jsonb_build_object(''table'', %L, ''row'', to_jsonb(t.*) - %L::text[])::text from %s t where %s',
    name,
    array(
      select a.columns ->> 'password'
      from postern_private.adoptions a
      where a.columns ? 'password' and (a.table_id::text = name or name in (select postern_private.descendants(a.table_id)::text))
    ),
    source,
    condition
  );
$$;

-- For each table that points at people, and for the adopted one: the test for the rows that are about this person.
create or replace function postern_private.rows_of_person(user_id uuid) returns table (table_id regclass, condition text)
language sql stable as $$
  with people (table_id, name, value) as (
    values
      ('postern_public.principals'::regclass, 'id', user_id::text),
      ('postern_public.memberships'::regclass, 'principal_id', user_id::text)
    union all
    select a.table_id, a.columns ->> 'key', postern_private.key_of('users', user_id)
    from postern_private.adoption('users') a
    where a.table_id is not null
  ),
  tests (table_id, condition) as (
    select k.conrelid::regclass, format('t.%I = %L', a.attname, people.value)
    from people
    join pg_constraint k on k.contype = 'f' and k.conparentid = 0 and k.confrelid = people.table_id
    join pg_attribute referred on referred.attrelid = k.confrelid and referred.attname = people.name
    join pg_attribute a on a.attrelid = k.conrelid and a.attnum = k.conkey[array_position(k.confkey, referred.attnum)]
    union all
    select people.table_id, format('t.%I = %L', people.name, people.value)
    from people
    where postern_private.is_app_table(people.table_id)
  )
  select tests.table_id, string_agg(tests.condition, ' or ') from tests group by tests.table_id;
$$;

-- Callers read an inheritance child through its protected parent, which lacks the child's own columns and keys.
create or replace function postern_private.through_parent(inout table_id regclass, inout condition text)
language plpgsql stable as $$
declare
  parent regclass := (
    select above.id
    from unnest(postern_private.lineage(table_id)) with ordinality as above (id, place)
    join postern_private.protected_tables t on t.table_id = above.id
    order by above.place
    limit 1
  );
  key text := format('row(%s)::text', array_to_string(
    postern_private.qualified('t', coalesce(postern_private.primary_key(parent), '{tableoid,ctid}')), ', '
  ));
begin
  if parent <> table_id then
    execute format('select format(%L, %L, array_agg(%s)) from %s t where %s', '%s = any (%L::text[])', key, key, table_id, condition)
    into condition;
    table_id := parent;
  end if;
end $$;

-- Opens the cursor `export` on what Postern holds. The app's tables and the content tree may hide rows and columns
-- even from the person whom they are about, so for those it gives queries, to run as the caller in each organization.
create or replace function postern_private.begin_personal_export() returns jsonb
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  user_id pg_catalog.uuid := postern_private.require_own_session();
  wait integer := postern_private.count_attempt('personal export', user_id::text, 5, interval '1 hour');
  export pg_catalog.refcursor := 'export';
begin
  if wait is not null then
    return postern_private.refusal('rate_limited', wait);
  end if;
  perform postern_private.audit('principal.exported', user_id, organization_id => postern_private.home_of(user_id));

  open export no scroll for execute postern_private.engine_export_query('person', user_id);

  return jsonb_build_object(
    'organization_ids', array(select m.organization_id from postern_public.memberships m where m.principal_id = user_id),
    'queries', array(
      select postern_private.export_query(r.table_id::text, source::text, r.condition)
      from (
        select readable.table_id, string_agg(readable.condition, ' or ') as condition
        from postern_private.rows_of_person(user_id) own, postern_private.through_parent(own.table_id, own.condition) readable
        group by readable.table_id
      ) as r
      join pg_class c on c.oid = r.table_id
      cross join coalesce((select v from postern_private.masked_views(r.table_id) v limit 1), r.table_id) as source
      where c.relnamespace::regnamespace::text !~ '^postern(_[a-z]+)?$'
        and has_schema_privilege('postern_app', c.relnamespace, 'usage')
        and has_table_privilege('postern_app', source, 'select')
      order by r.table_id::text
    ) || postern_private.home_export_queries(user_id)
  );
end $$;
