-- Anyone can found an organization and write rows there that point anywhere. So a relation stays in one tenant.
--
-- A row's tenant is in its tenant column. Without one it is that of the rows which it cannot exist without, as a
-- comment has its post's. An anchor says whose tenant is meant: {"is_caller": true}, or a row, {table, alias}.

create or replace function postern_private.tenant_column(table_id regclass) returns text
language plpgsql stable as $$
begin
  return (
    select t.tenant_column
    from postern_private.protected_tables t
    where t.table_id = tenant_column.table_id and postern_private.column_type(t.table_id, t.tenant_column) is not null
  );
end $$;

-- Every foreign key of the app's but those that are declared to cross tenants.
create or replace view postern_private.staying_keys as
select k.conrelid::regclass as table_id, k.conname::text collate "default" as name, k.confrelid::regclass as related_id,
  k.conkey, k.confkey, k.condeferrable, k.condeferred,
  is_set and not is_person as is_required,
  (is_set or k.confdeltype = 'c') and not is_person as is_owned
from pg_constraint k,
  lateral (
    select
      not exists (select from pg_attribute a where a.attrelid = k.conrelid and a.attnum = any (k.conkey) and not a.attnotnull),
      -- A person is no tenant's property, wherever their row points.
      exists (select from postern_private.adoptions a where a.kind = 'users' and a.table_id = k.conrelid)
  ) as facts (is_set, is_person)
where k.contype = 'f' and k.conparentid = 0
  and not exists (select from postern_private.protected_tables t where t.table_id = k.conrelid and k.conname = any (t.crossings));

-- How many required foreign keys lie between a table and a tenant column. Null when its rows have no tenant.
create or replace function postern_private.tenant_distance(table_id regclass) returns integer
language plpgsql stable as $$
declare
  frontier regclass[] := array[table_id];
  seen regclass[] := frontier;
  distance integer := 0;
begin
  while frontier <> '{}' loop
    if exists (select from unnest(frontier) as reached where postern_private.tenant_column(reached) is not null) then
      return distance;
    end if;

    frontier := array(
      select distinct k.related_id
      from unnest(frontier) as reached
      join postern_private.staying_keys k on k.table_id::oid = reached::oid
      where k.is_required and k.related_id <> all (seen)
    );
    seen := seen || frontier;
    distance := distance + 1;
  end loop;
  return null;
end $$;

-- Whether a purge may take its rows, though a key that may be null keeps them from having a tenant for certain.
create or replace function postern_private.goes_with_tenant(table_id regclass) returns boolean
language plpgsql stable as $$
begin
  return (
    with recursive reached (id) as (
      select goes_with_tenant.table_id
      union
      select k.related_id from reached join postern_private.staying_keys k on k.table_id::oid = reached.id::oid where k.is_owned
    )
    select bool_or(postern_private.tenant_column(reached.id) is not null) from reached
  );
end $$;

create or replace function postern_private.key_hop(key postern_private.staying_keys, alias text) returns jsonb
language sql stable as $$
  select jsonb_build_object(
    'table', key.related_id,
    'alias', 'tenant_' || postern_private.tenant_distance(key.related_id),
    'is_many', false,
    'keys', postern_private.column_names(key.related_id, key.confkey),
    'outer', postern_private.qualified(alias, postern_private.column_names(key.table_id, key.conkey))
  );
$$;

-- The hops from a row without a tenant column that lead the shortest way to one.
create or replace function postern_private.owner_hops(source jsonb) returns setof jsonb
language plpgsql stable as $$
declare
  source_id regclass := source ->> 'table';
  distance integer := postern_private.tenant_distance(source_id);
begin
  if (distance > 0) is not true then
    return;
  end if;

  return query
  select postern_private.key_hop(k, source ->> 'alias')
  from postern_private.staying_keys k
  where k.table_id::oid = source_id::oid and k.is_required
    and postern_private.tenant_distance(k.related_id) = distance - 1
  order by k.name;
end $$;

-- The values that name a row's tenant, as a column of this type would hold them.
create or replace function postern_private.tenant_values(source jsonb, type regtype, scope jsonb) returns postern_private.term[]
language plpgsql as $$
declare
  name text := postern_private.tenant_column((source ->> 'table')::regclass);
  own_type regtype := postern_private.base_type(postern_private.column_type((source ->> 'table')::regclass, name));
  term postern_private.term;
begin
  if name is null then
    return array(
      select postern_private.bring_back(value, jsonb_build_array(hop), scope)
      from postern_private.owner_hops(source) as hop, unnest(postern_private.tenant_values(hop, type, scope)) as value
    );
  end if;

  term.uses := postern_private.qualified(source ->> 'alias', array[name]);
  term.sql := case
    when postern_private.type_family(own_type) = postern_private.type_family(type) then term.uses[1]
    when own_type = 'uuid'::regtype then postern_private.id_sql('organizations', term.uses[1], type)
    else postern_private.id_sql('organizations', format('postern_private.id_of(''organizations'', %s::text)', term.uses[1]), type)
  end;
  return array[term];
end $$;

-- A global row counts as the caller's tenant's, and so does a row of which any owner is.
create or replace function postern_private.anchor_value(anchor jsonb, type regtype, scope jsonb) returns postern_private.term
language plpgsql as $$
declare
  this_id regclass := scope #>> '{this,table}';
  term postern_private.term;
  found_values postern_private.term[];
begin
  term.uses := '{}';
  term.sql := postern_private.caller_tenant_sql(
    case when exists (
      select from postern_private.rules r
      where r.table_id = this_id and r.tree @? 'strict $.** ? (@.op == "call" && @.name == "sharedWithMe")'
    ) then this_id end,
    type
  );

  if anchor ? 'is_caller' then
    return term;
  end if;
  found_values := postern_private.tenant_values(anchor, type, scope);

  if exists (
    select from postern_private.protected_tables t
    where t.table_id = (anchor ->> 'table')::regclass and t.tenant_column is not null and not t.has_global_rows
  ) then
    return found_values[1];
  end if;

  select format(
    case count(*) when 1 then 'coalesce(%2$s, %1$s)' else 'case when %1$s in (%2$s) then %1$s else coalesce(%2$s, %1$s) end' end,
    term.sql, string_agg(value.sql, ', ')
  ) into term.sql
  from unnest(found_values) as value;
  term.uses := array(select unnest(value.uses) from unnest(found_values) as value);
  return term;
end $$;

-- The condition that a row is in the anchor's tenant, or global. Null when nothing is left to ask.
-- An owner that the row was reached from is known to be.
create or replace function postern_private.tenant_guard(target jsonb, anchor jsonb, scope jsonb) returns postern_private.term
language plpgsql as $$
declare
  table_id regclass := target ->> 'table';
  name text := postern_private.tenant_column(table_id);
  own text := (postern_private.qualified(target ->> 'alias', array[name]))[1];
  parts postern_private.term[];
  tenant postern_private.term;
  term postern_private.term;
begin
  if name is not null then
    tenant := postern_private.anchor_value(anchor, postern_private.base_type(postern_private.column_type(table_id, name)), scope);
    term := postern_private.new_condition(format(
      case when (postern_private.require_protected(table_id)).has_global_rows then '%1$s = %2$s or %1$s is null' else '%s = %s' end,
      own, tenant.sql
    ));
    term.uses := own || tenant.uses;
    return term;
  end if;

  parts := array(
    select postern_private.bring_back(postern_private.tenant_guard(hop, anchor, scope), jsonb_build_array(hop), scope)
    from postern_private.owner_hops(target) as hop
    where (hop -> 'table', postern_private.text_array(hop -> 'outer')) is distinct from (
      target -> 'reached_from', postern_private.qualified(target ->> 'alias', postern_private.text_array(target -> 'keys'))
    )
  );
  if cardinality(parts) = 0 then
    return null;
  end if;

  term := postern_private.compile_logic('and', parts);
  term.uses := array(select unnest(part.uses) from unnest(parts) as part);
  return term;
end $$;

-- Whether the hop's keys pair the two tenant columns, so that it cannot leave the tenant.
create or replace function postern_private.pairs_tenants(source jsonb, hop jsonb) returns boolean
language sql stable as $$
  select exists (
    select
    from unnest(postern_private.text_array(hop -> 'outer'), postern_private.text_array(hop -> 'keys')) as pair (own, other)
    where pair.other = postern_private.tenant_column((hop ->> 'table')::regclass)
      and pair.own = quote_ident(source ->> 'alias') || '.' || quote_ident(postern_private.tenant_column((source ->> 'table')::regclass))
  );
$$;

create or replace function postern_private.is_crossing(source jsonb, hop jsonb) returns boolean
language sql stable as $$
  select exists (
    select
    from postern_private.protected_tables t
    join pg_constraint k on k.conrelid = t.table_id and k.conname = any (t.crossings),
      lateral (values (k.conrelid, k.conkey, k.confrelid, k.confkey), (k.confrelid, k.confkey, k.conrelid, k.conkey))
        as way (source_id, source_key, target_id, target_key)
    where way.source_id = (source ->> 'table')::regclass and way.target_id = (hop ->> 'table')::regclass
      and postern_private.qualified(source ->> 'alias', postern_private.column_names(way.source_id, way.source_key))
        = postern_private.text_array(hop -> 'outer')
      and postern_private.column_names(way.target_id, way.target_key) = postern_private.text_array(hop -> 'keys')
  );
$$;

-- The anchor of a rule's own row. With a tenant column, the scope has made sure that its tenant is the caller's.
create or replace function postern_private.own_anchor(source jsonb) returns jsonb
language sql stable as $$
  select case
    when distance = 0 then '{"is_caller": true}'
    when distance > 0 then jsonb_build_object('table', source -> 'table', 'alias', source -> 'alias')
  end
  from postern_private.tenant_distance((source ->> 'table')::regclass) as distance;
$$;

-- Gives a hop the anchor for the hops after it, and under "within" the one that its own rows must be checked against.
create or replace function postern_private.anchor_hop(source jsonb, hop jsonb) returns jsonb
language plpgsql stable as $$
declare
  anchor jsonb := case when source ? 'anchor' then nullif(source -> 'anchor', 'null') else postern_private.own_anchor(source) end;
  itself jsonb := jsonb_build_object('table', hop -> 'table', 'alias', hop -> 'alias');
  is_checked boolean := not source ? 'is_caller';
  owners jsonb[];
begin
  if hop ? 'is_caller' then
    return hop || jsonb_build_object('anchor', anchor);
  elsif postern_private.is_crossing(source, hop) then
    anchor := null;
  end if;

  if postern_private.tenant_distance((hop ->> 'table')::regclass) is null then
    return hop || jsonb_build_object('anchor', anchor);
  elsif anchor is null then
    return hop || jsonb_build_object('anchor', itself);
  end if;

  hop := hop || jsonb_build_object('reached_from', case when is_checked then source -> 'table' end);
  owners := array(select postern_private.owner_hops(source));

  if is_checked and (
    postern_private.pairs_tenants(source, hop)
    or (cardinality(owners) = 1 and owners[1] - 'alias' <@ hop)
    or (postern_private.tenant_guard(hop, anchor, '{}')).sql is null
  ) then
    return hop || jsonb_build_object('anchor', case when anchor ? 'is_caller' then anchor else itself end);
  end if;
  return hop || jsonb_build_object('anchor', anchor, 'within', anchor);
end $$;
