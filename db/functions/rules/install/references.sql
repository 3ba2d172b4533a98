-- A caller's write that points at another tenant's row is refused as if it pointed at nothing.

-- The foreign keys that could lead a row into another tenant than its own.
create or replace function postern_private.checked_keys(table_id regclass) returns setof postern_private.staying_keys
language plpgsql stable as $$
declare
  source jsonb := jsonb_build_object('table', table_id, 'alias', 'checked');
  owners jsonb[] := array(select postern_private.owner_hops(source));
begin
  if postern_private.tenant_distance(table_id) is null then
    return;
  end if;

  return query
  select k.*
  from postern_private.staying_keys k, postern_private.key_hop(k, 'checked') as hop
  where k.table_id::oid = checked_keys.table_id::oid
    and postern_private.tenant_distance(k.related_id) is not null
    and not postern_private.pairs_tenants(source, hop)
    and array[hop] <> owners
  order by k.name;
end $$;

-- Whether the row under this alias points at nothing, or at a row of the anchor's tenant or a global one.
create or replace function postern_private.stays_sql(key postern_private.staying_keys, alias text, anchor jsonb default null)
returns text
language plpgsql as $$
declare
  hop jsonb := postern_private.key_hop(key, alias);
  guard postern_private.term := postern_private.tenant_guard(
    hop, coalesce(anchor, jsonb_build_object('table', key.table_id, 'alias', alias)), '{}'
  );
begin
  return format(
    '(not ((%s) is not null) or %s)',
    array_to_string(postern_private.text_array(hop -> 'outer'), ', '),
    (postern_private.bring_back(guard, jsonb_build_array(hop), '{}')).when_true
  );
end $$;

-- Decides from the catalogue, and raises as Postgres does for a missing row. A trigger asks this when its own quick
-- check has failed, or no longer fits the schema. A deferred check finds the row as it is by now.
create or replace function postern_private.check_reference(table_id regclass, key_name text, written anyelement, earlier anyelement)
returns void
language plpgsql as $$
declare
  key postern_private.staying_keys := (select k from postern_private.checked_keys(table_id) k where k.name = key_name);
  columns text[] := postern_private.column_names(table_id, key.conkey);
  is_broken boolean;
begin
  if key.name is null then
    return;
  end if;

  execute format(
    'select exists (
      select from %s as checked, (select ($1).*) as written, (select ($2).*) as earlier
      where (%s) = (%s) and (%3$s) is distinct from (%s) and not %s %s
    )',
    table_id,
    array_to_string(postern_private.qualified('checked', columns), ', '),
    array_to_string(postern_private.qualified('written', columns), ', '),
    array_to_string(postern_private.qualified('earlier', columns), ', '),
    postern_private.stays_sql(key, 'checked'),
    'and not ' || postern_private.stays_sql(key, 'written')
  ) into is_broken using written, earlier;

  if is_broken then
    raise foreign_key_violation using
      message = format(
        'insert or update on table "%s" violates foreign key constraint "%s"', postern_private.table_name(table_id), key_name
      ),
      detail = format('Key is not present in table "%s".', postern_private.table_name(key.related_id)),
      schema = (select n.nspname from pg_class c join pg_namespace n on n.oid = c.relnamespace where c.oid = table_id),
      table = postern_private.table_name(table_id),
      constraint = key_name;
  end if;
end $$;

-- The body is text, so it keeps no column or table from being dropped or renamed.
create or replace function postern_private.reference_check_body(key postern_private.staying_keys) returns text
language sql as $$
  select format(
    'begin
      begin
        if (%s) is not distinct from (%s) or %s then return null; end if;
      exception when undefined_column or undefined_table or undefined_function then null;
      end;
      perform postern_private.check_reference(coalesce(pg_partition_root(tg_relid), tg_relid), %L, new, old);
      return null;
    end',
    array_to_string(postern_private.qualified('new', columns), ', '),
    array_to_string(postern_private.qualified('old', columns), ', '),
    postern_private.stays_sql(key, 'new'),
    key.name
  )
  from postern_private.column_names(key.table_id, key.conkey) as columns;
$$;

-- The capital makes these fire before Postgres's own check, so that a missing row gets the very same error.
create or replace function postern_private.install_references(table_id regclass) returns void
language plpgsql as $$
declare
  key postern_private.staying_keys;
  function_name text;
  trigger_name text;
begin
  for key in select * from postern_private.checked_keys(table_id) loop
    function_name := postern_private.claim_function_name(
      table_id, array_to_string('reference'::text || postern_private.column_names(table_id, key.conkey), '_')
    );
    trigger_name := postern_private.new_trigger_name(table_id, 'Postern_rule_reference_', key.name);

    execute format(
      'create function %1$s() returns trigger language plpgsql security definer
      set search_path = pg_catalog, pg_temp as %2$L;
      revoke all on function %1$s from public;
      create %3$s trigger %4$I after insert or update on %5$s %6$s
      for each row when (row_security_active(%5$L::regclass)) execute function %1$s()',
      function_name,
      postern_private.reference_check_body(key),
      case when key.condeferrable then 'constraint' end,
      trigger_name,
      table_id,
      case when key.condeferred then 'deferrable initially deferred' when key.condeferrable then 'deferrable' end
    );
    perform postern_private.comment_on(
      object, format('Keeps the foreign key %s from pointing into another tenant. postern.cross_tenants lifts this.', key.name)
    )
    from unnest(array[format('function %s()', function_name), format('trigger %I on %s', trigger_name, table_id)]) as object;
  end loop;
end $$;

create or replace function postern.cross_tenants(table_name regclass, relation text, crosses boolean default true) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  earlier jsonb := postern_private.begin_change(table_name);
  key_names text[];
begin
  select array_agg(r.names[cardinality(r.names)]) into key_names
  from postern_private.relations(table_name) r
  where not r.is_many and (relation = any (r.names) or array[relation] = r.own_columns);

  if cardinality(key_names) is distinct from 1 then
    perform postern_private.fail('invalid_rule', concat_ws(
      ' ',
      format('%s has %s foreign key %s.', table_name, case when key_names is null then 'no' else 'more than one' end, relation),
      postern_private.suggestion(
        relation, coalesce(key_names, array(select r.names[1] from postern_private.relations(table_name) r where not r.is_many))
      )
    ));
  end if;

  update postern_private.protected_tables t
  set crossings = array_remove(t.crossings, key_names[1]) || case when crosses then key_names end
  where t.table_id = table_name;

  perform postern_private.mark_related_stale(table_name);
  perform postern_private.finish_change(earlier, postern_private.describe_rules(table_name));
end $$;

comment on function postern.cross_tenants is 'Lets a foreign key point into other tenants, and rules follow it there and back.';

-- Which tenant a table's rows have decides how other tables' rules and references compile. Those that come out the same
-- are left alone.
create or replace function postern_private.mark_related_stale(table_id regclass) returns void
language sql as $$
  with recursive related (id) as (
    select table_id::oid
    union
    select case related.id when k.conrelid then k.confrelid else k.conrelid end
    from related
    join pg_constraint k on k.contype = 'f' and related.id in (k.conrelid, k.confrelid)
    where postern_private.is_app_table(k.conrelid) and postern_private.is_app_table(k.confrelid)
  )
  update postern_private.protected_tables t
  set is_stale = true
  where t.table_id::oid in (select related.id from related)
    or exists (select from postern_private.rules r where r.table_id = t.table_id and r.tree @? 'strict $.** ? (@.op == "join")');
$$;
