-- A hop leads from one row to related rows: {table, alias, is_many, keys, outer}.
-- Its keys are columns of the related table, and each equals the alias.column at the same place in outer.

create or replace function postern_private.column_names(table_id regclass, numbers smallint[] default null) returns text[]
language plpgsql stable as $$
begin
  return array(
    select a.attname::text
    from pg_attribute a
    where a.attrelid = table_id and a.attnum > 0 and not a.attisdropped and (numbers is null or a.attnum = any (numbers))
    order by array_position(numbers, a.attnum), a.attnum
  );
end $$;

create or replace function postern_private.column_type(table_id regclass, column_name text) returns regtype
language plpgsql stable as $$
begin
  return (
    select a.atttypid
    from pg_attribute a
    where a.attrelid = table_id and a.attname = column_name::name and a.attnum > 0 and not a.attisdropped
  );
end $$;

create or replace function postern_private.primary_key(table_id regclass) returns text[]
language sql stable as $$
  select postern_private.column_names(table_id, c.conkey)
  from pg_constraint c
  where c.conrelid = table_id and c.contype = 'p';
$$;

create or replace function postern_private.table_name(table_id regclass) returns text
language sql stable as $$
  select c.relname::text from pg_class c where c.oid = table_id;
$$;

create or replace function postern_private.qualified(alias text, columns text[]) returns text[]
language sql immutable as $$
  select array(select concat(quote_ident(alias) || '.', quote_ident(name)) from unnest(columns) as name);
$$;

-- The relations of a table. Each has several names, the plainest first and its constraint's last.
create or replace function postern_private.relations(table_id regclass)
returns table (names text[], related_id regclass, is_many boolean, own_columns text[], related_columns text[])
language plpgsql stable as $$
begin
  return query
  with foreign_keys as (
    select c.conname::text as name, c.conrelid, c.confrelid, columns, referenced,
      -- In (organization_id, project_id), the column that both tables share does not name the relation.
      array(
        select regexp_replace(pair.own, '(.)(_id|Id|ID)$', '\1')
        from unnest(columns, referenced) as pair (own, other)
        where pair.own ~ '.(_id|Id|ID)$' and (cardinality(columns) = 1 or pair.own <> pair.other)
      ) as stems
    from pg_constraint c,
      postern_private.column_names(c.conrelid, c.conkey) as columns,
      postern_private.column_names(c.confrelid, c.confkey) as referenced
    where c.contype = 'f' and table_id::oid in (c.conrelid, c.confrelid)
      and (c.conparentid = 0 or (
        c.conrelid = table_id and (select p.conrelid from pg_constraint p where p.oid = c.conparentid) <> c.conrelid
      ))
  )
  select case
      when cardinality(k.stems) = 1 then k.stems
      when cardinality(k.columns) = 1 then k.columns
      else array[postern_private.table_name(k.confrelid)]
    end || k.name,
    k.confrelid::regclass, false, k.columns, k.referenced
  from foreign_keys k
  where k.conrelid = table_id
  union all
  select array[child, child || '_by_' || coalesce(k.stems[1], k.columns[1]), child || '_by_' || k.name],
    k.conrelid::regclass, true, k.referenced, k.columns
  from foreign_keys k, postern_private.table_name(k.conrelid) as child
  where k.confrelid = table_id;
end $$;

-- Whether at most one row has given values in these columns, at any moment.
create or replace function postern_private.is_unique_by(table_id regclass, columns text[]) returns boolean
language plpgsql stable as $$
begin
  return exists (
    select
    from pg_index i
    join pg_class c on c.oid = i.indrelid
    where i.indrelid = table_id and i.indisunique and i.indimmediate and i.indisvalid and i.indpred is null and i.indexprs is null
      and postern_private.column_names(table_id, (i.indkey::smallint[])[:i.indnkeyatts - 1]) <@ columns
      and (c.relkind = 'p' or not exists (select from pg_inherits h where h.inhparent = c.oid))
  );
end $$;

-- Whether a hop leads to one row at most. One that is kept to a tenant needs its key to be unique only there.
create or replace function postern_private.is_one_row(hop jsonb) returns boolean
language sql stable as $$
  select hop -> 'is_many' = 'false' or postern_private.is_unique_by(
    (hop ->> 'table')::regclass,
    postern_private.text_array(hop -> 'keys') || array(
      select t.tenant_column
      from postern_private.protected_tables t
      where t.table_id = (hop ->> 'table')::regclass and hop ? 'within' and not t.has_global_rows
    )
  );
$$;

create or replace function postern_private.is_plural_of(plural text, singular text) returns boolean
language sql immutable
return plural in (
  singular || 's',
  singular || 'es',
  regexp_replace(singular, 'y$', 'ies'),
  regexp_replace(singular, 'fe?$', 'ves'),
  regexp_replace(singular, 'is$', 'es'),
  regexp_replace(singular, 'person$', 'people'),
  regexp_replace(singular, 'child$', 'children')
);

-- The relations that a step may name. The far side of a unique key also goes by its singular, where that name is free.
-- A step from the caller sees only the app's tables, so that app.sessions does not meet Postern's.
create or replace function postern_private.named_relations(table_id regclass, step jsonb)
returns table (names text[], related_id regclass, is_many boolean, own_columns text[], related_columns text[])
language plpgsql stable as $$
declare
  name text := step ->> 'name';
  parts text[] := regexp_match(name, '^(.+?)(_by_.+)?$');
begin
  return query
  with candidates as materialized (
    select * from postern_private.relations(table_id) r where not step ? 'is_from_caller' or postern_private.is_app_table(r.related_id)
  )
  select r.*
  from candidates r
  where case
    when exists (select from candidates other where name = any (other.names)) then name = any (r.names)
    when r.is_many and name not in ('this', 'old', 'node', 'auth') and postern_private.column_type(table_id, name) is null then case
      when postern_private.is_plural_of(r.names[1], name)
        or (postern_private.is_plural_of(r.names[1], parts[1]) and r.names[1] || parts[2] = any (r.names))
      then postern_private.is_unique_by(r.related_id, r.related_columns || postern_private.tenant_column(r.related_id))
    end
  end;
end $$;

-- The hop that a step names, or null.
create or replace function postern_private.find_hop(table_id regclass, alias text, step jsonb) returns jsonb
language plpgsql stable as $$
declare
  hops jsonb[];
  choices text;
begin
  hops := array(
    select jsonb_build_object(
      'table', r.related_id,
      'is_many', r.is_many,
      'keys', r.related_columns,
      'outer', postern_private.qualified(alias, r.own_columns)
    )
    from postern_private.named_relations(table_id, step) r
  );

  if cardinality(hops) > 1 then
    with relations as (select * from postern_private.relations(table_id))
    select string_agg(
      (
        select name
        from unnest(r.names) as name
        where (select count(*) from relations other where name = any (other.names)) = 1
        limit 1
      ),
      ' or ' order by r.names
    )
    into choices
    from postern_private.named_relations(table_id, step) r;

    perform postern_private.refuse_rule(
      step, format('The relation %s is ambiguous', step ->> 'name'), 'Write ' || choices || '.'
    );
  end if;
  return hops[1];
end $$;

-- Adds a hop from the source row. A to-one hop whose key is all that the next one needs is left out, since the foreign
-- key holds that value already, unless its row is needed to keep the path in one tenant.
create or replace function postern_private.add_hop(hops jsonb, source jsonb, hop jsonb, scope jsonb) returns jsonb
language plpgsql stable as $$
declare
  last jsonb := hops -> -1;
  number integer := (scope ->> 'depth')::integer + jsonb_array_length(hops) + 1;
  anchored jsonb := postern_private.anchor_hop(source, hop || jsonb_build_object('alias', 'related_' || number));
begin
  if row_security_active(hop ->> 'table') then
    perform postern_private.refuse_rule(
      null,
      format('The rule cannot see all rows of %s', hop ->> 'table'),
      'That table must belong to the owner and must not force row-level security.'
    );
  end if;

  if hop -> 'outer' = to_jsonb(postern_private.qualified(last ->> 'alias', postern_private.text_array(last -> 'keys')))
    and last -> 'is_many' = 'false' and anchored #> '{anchor,alias}' is distinct from last -> 'alias'
    and (not last ? 'within' or (anchored ? 'within' and postern_private.tenant_column((hop ->> 'table')::regclass) is not null))
  then
    return (hops - -1) || (
      postern_private.anchor_hop(source, hop || jsonb_build_object('alias', last -> 'alias')) || jsonb_build_object('outer', last -> 'outer')
    );
  end if;
  return hops || anchored;
end $$;

-- The scope in which bare names mean the row at the end of these hops.
create or replace function postern_private.scope_beyond(scope jsonb, hops jsonb, variable text) returns jsonb
language sql immutable as $$
  select scope || jsonb_build_object(
    'depth', (scope ->> 'depth')::integer + jsonb_array_length(hops),
    'trail', coalesce(scope -> 'trail', '[]') || hops,
    coalesce('variable ' || variable, 'row'), hops -> -1
  );
$$;
