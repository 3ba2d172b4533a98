-- Quantifiers over arrays and JSON lists, count, and the tests of one list against another.
-- In a scope, an item is a variable {alias, type}, and `item` names the variable whose fields bare names are.

create or replace function postern_private.compile_list(node jsonb, items postern_private.term[]) returns postern_private.term
language plpgsql stable as $$
declare
  types regtype[] := array(select item.type from unnest(items) as item order by item.type = any ('{unknown,jsonb}'::regtype[]));
  wanted regtype := types[1];
  sql text;
begin
  if wanted is null then
    perform postern_private.refuse_rule(node, 'The list is empty');
  elsif postern_private.element_type(wanted) is not null then
    perform postern_private.refuse_rule(node, 'A written list cannot hold lists');
  elsif postern_private.type_family(wanted) = 'a moment' and wanted <> any (types) then
    perform postern_private.refuse_rule(node, 'The moments in a written list must be of one type');
  elsif postern_private.type_family(wanted) = 'a number' then
    wanted := 'numeric';
  elsif wanted = any ('{unknown,jsonb}'::regtype[]) and 'unknown'::regtype = any (types) then
    wanted := 'text';
  end if;

  select string_agg((postern_private.coerce(item, wanted)).sql, ', ') into sql from unnest(items) as item;
  return postern_private.new_term(format('(array[%s]::%s[])', sql, format_type(wanted, -1)), (format_type(wanted, -1) || '[]')::regtype);
end $$;

create or replace function postern_private.item_type(list postern_private.term) returns regtype
language plpgsql stable as $$
begin
  if list.type <> 'jsonb'::regtype and postern_private.element_type(list.type) is null then
    perform postern_private.refuse_rule(list.node, format('Expected a list but found %s', postern_private.type_family(list.type)));
  end if;
  return coalesce(postern_private.element_type(list.type), 'jsonb');
end $$;

-- Null when JSON holds no list.
create or replace function postern_private.list_sql(list postern_private.term) returns text
language sql immutable as $$
  select format(case (list).type when 'jsonb'::regtype then 'postern_private.json_list(%s)' else '%s' end, (list).sql);
$$;

-- For a quantifier that stands in this scope.
create or replace function postern_private.item_alias(scope jsonb) returns text
language sql immutable
return 'item_' || ((scope ->> 'depth')::integer + 1)::text;

create or replace function postern_private.item_term(item jsonb, steps jsonb) returns postern_private.term
language plpgsql stable as $$
declare
  sql text := format('%s.value', item ->> 'alias');
  term postern_private.term := postern_private.step_into(postern_private.new_term(sql, (item ->> 'type')::regtype), steps);
begin
  term.uses := array[sql];
  return term;
end $$;

create or replace function postern_private.starts_at_item(path jsonb, scope jsonb) returns boolean
language sql immutable
return coalesce(scope -> ('variable ' || (path ->> 'from')) ? 'type', false);

-- The hops to what a quantifier ranges over, or null for a list. Compiling it as one tells what is wrong with any other.
create or replace function postern_private.quantified_hops(subject jsonb, scope jsonb) returns jsonb
language plpgsql stable as $$
begin
  if subject ->> 'op' not in ('path', 'join') or postern_private.starts_at_item(subject, scope) then
    return null;
  end if;
  return nullif(postern_private.relation_hops(subject, scope), '[]');
exception when sqlstate 'PT400' then
  if subject ->> 'op' = 'join' then
    raise;
  end if;
  return null;
end $$;

-- The names that mean something of their own on a row, or among a function's arguments.
create or replace function postern_private.names_in_scope(scope jsonb) returns text[]
language sql stable as $$
  select postern_private.column_names((scope #>> '{row,table}')::regclass)
    || array(select unnest(r.names) from postern_private.relations((scope #>> '{row,table}')::regclass) r)
    || array(select jsonb_object_keys(scope -> 'args'));
$$;

-- What a quantifier ranges over, which is hops or a list, and its condition with the scope for that.
create or replace function postern_private.open_quantifier(
  node jsonb, inout scope jsonb, out hops jsonb, out list postern_private.term, out condition jsonb
)
language plpgsql as $$
declare
  depth integer := (scope ->> 'depth')::integer + 1;
  variable text := coalesce(node ->> 'variable', 'it ' || depth);
  type regtype;
  fields text[];
begin
  condition := node #> '{args,1}';
  hops := postern_private.quantified_hops(node #> '{args,0}', scope);

  if hops is not null then
    scope := postern_private.scope_beyond(scope, hops, node ->> 'variable');
    if not node ? 'variable' then
      scope := scope - 'item' || jsonb_build_object('variable ' || variable, hops -> -1);
    end if;
    if not node ? 'variable' and condition @? 'strict $.**.name ? (@ == "it")' then
      condition := postern_private.bind_item(condition, variable, null, postern_private.names_in_scope(scope));
    end if;
    return;
  end if;

  list := postern_private.compile_tree(node #> '{args,0}', scope);
  type := postern_private.item_type(list);
  scope := scope || jsonb_build_object(
    'depth', depth, 'variable ' || variable, jsonb_build_object('alias', postern_private.item_alias(scope), 'type', type)
  );
  if node ? 'variable' then
    return;
  end if;

  type := (postern_private.new_term('', type)).type;
  fields := postern_private.column_names((select t.typrelid from pg_type t where t.oid = type));
  if fields <> '{}' or (type = 'jsonb'::regtype and not postern_private.tests_whole_item(condition)) then
    scope := scope || jsonb_build_object('item', variable);
  end if;

  -- Beside a plain value, names keep the meaning that they have outside. In JSON, any that has none there is a key.
  condition := case
    when scope ? 'item' or type <> 'jsonb'::regtype then postern_private.bind_item(condition, variable, scope ->> 'item', '{}')
    else postern_private.bind_item(condition, variable, variable, array_remove(postern_private.names_in_scope(scope), 'it'))
  end;
end $$;

-- The step to the primary key of a named row, which stands for it as a value.
create or replace function postern_private.key_steps(path jsonb, table_id regclass) returns jsonb
language plpgsql stable as $$
declare
  key text[] := postern_private.primary_key(table_id);
begin
  if cardinality(key) is distinct from 1 then
    perform postern_private.refuse_rule(path, format('A row of %s is no value', table_id), 'Name one of its columns.');
  end if;
  return jsonb_build_array(jsonb_build_object('name', key[1], 'is_quoted', true));
end $$;

-- A path that starts at a variable.
create or replace function postern_private.compile_item_path(path jsonb, scope jsonb) returns postern_private.term
language plpgsql as $$
declare
  start jsonb := scope -> ('variable ' || (path ->> 'from'));
begin
  if start ? 'type' then
    return postern_private.item_term(start, path -> 'steps');
  elsif path -> 'steps' = '[]' then
    path := jsonb_set(path, '{steps}', postern_private.key_steps(path, (start ->> 'table')::regclass));
  end if;
  return postern_private.compile_path(path, scope - 'args');
end $$;

-- can() of a named row goes from that row to itself, by its primary key.
create or replace function postern_private.named_row_hops(path jsonb, scope jsonb) returns jsonb
language plpgsql stable as $$
declare
  start jsonb := scope -> ('variable ' || (path ->> 'from'));
  key text[] := postern_private.primary_key((start ->> 'table')::regclass);
begin
  if start ? 'type' then
    perform postern_private.refuse_rule(path, 'Expected a relation', 'An item of a list is no row.');
  elsif key is null then
    perform postern_private.refuse_rule(path, format('can() of a named row needs %s to have a primary key', start ->> 'table'));
  end if;

  return postern_private.add_hop('[]', start, jsonb_build_object(
    'table', start -> 'table', 'is_many', false, 'keys', key, 'outer', postern_private.qualified(start ->> 'alias', key)
  ), scope);
end $$;

-- As over a relation, an item whose condition is unknown counts for neither some nor every. Without a list, all are unknown.
create or replace function postern_private.quantify_list(op text, list postern_private.term, body postern_private.term, alias text)
returns postern_private.term
language plpgsql stable as $$
declare
  sql text := postern_private.list_sql(list);
  is_json boolean := list.type = 'jsonb'::regtype;
  is_there text := case list.node ->> 'op' when 'list' then 'true' else format('%s is not null', sql) end;
  length text := format(case when is_json then 'jsonb_array_length(%s)' else 'cardinality(%s)' end, sql);
  matching text;
  term postern_private.term;
begin
  body := postern_private.settle(postern_private.as_condition(body));
  matching := format(
    'from %s as %s (value) where %s',
    format(
      case
        when is_json then 'jsonb_array_elements(%s)'
        -- In FROM, unnest would take a composite apart.
        when exists (select from pg_type t where t.oid = postern_private.base_type(postern_private.item_type(list)) and t.typtype = 'c')
          then '(select unnest(%s))'
        else 'unnest(%s)'
      end,
      sql
    ),
    alias,
    case op when 'every' then format('%s is not true', body.when_true) else body.when_true end
  );

  if body.sql = 'true' and op <> 'every' then
    term := case op when 'count' then postern_private.new_term(length, 'integer') else postern_private.new_condition(length || ' > 0') end;
  elsif op = 'count' then
    term := postern_private.new_term(format('(case when %s then (select count(*) %s) end)', is_there, matching), 'bigint');
  else
    term := postern_private.new_condition(format('case when %s then exists (select %s) end', is_there, matching));
    term.when_true := format('(exists (select %s))', matching);
  end if;

  term.uses := list.uses || array_remove(body.uses, alias || '.value');
  return case when op in ('every', 'none') then postern_private.negate(term) else term end;
end $$;

-- It counts a key, since an aggregate that read no column of the related rows would belong to the outer query.
create or replace function postern_private.count_related(hops jsonb, body postern_private.term, scope jsonb)
returns postern_private.term
language plpgsql as $$
declare
  term postern_private.term;
begin
  body := postern_private.settle(postern_private.as_condition(body));
  term := postern_private.new_term(
    format('count(%I.%I) filter (where %s)', hops #>> '{-1,alias}', hops #>> '{-1,keys,0}', body.when_true), 'bigint'
  );
  term.uses := body.uses;
  term := postern_private.bring_back(term, hops, scope);
  term.sql := format('coalesce(%s, 0)', term.sql);
  return term;
end $$;

-- hasSome and hasEvery. The parts are the list, and then either the items of a written list or one value that holds a list.
create or replace function postern_private.compile_overlap(node jsonb, parts postern_private.term[], scope jsonb)
returns postern_private.term
language plpgsql as $$
declare
  needs_all boolean := node ->> 'op' = 'hasEvery';
  list postern_private.term := parts[1];
  sought postern_private.term := parts[2];
  item postern_private.term;
begin
  if node #> '{args,1,args}' = '[]' and node #>> '{args,1,op}' = 'list' then
    perform postern_private.refuse_rule(node #> '{args,1}', 'The list is empty');
  elsif node #>> '{args,1,op}' = 'list' then
    return postern_private.compile_logic(case when needs_all then 'and' else 'or' end, array(
      select postern_private.compile_element_test(list, part, scope, 'json_lists') from unnest(parts[2:]) as part
    ));
  -- These operators can use a GIN index.
  elsif list.type = sought.type and list.type = any ('{text[],varchar[],uuid[],integer[],bigint[]}'::regtype[]) then
    return postern_private.new_condition(
      format('%s operator(pg_catalog.%s) %s', list.sql, case when needs_all then '@>' else '&&' end, sought.sql)
    );
  end if;

  item := postern_private.item_term(jsonb_build_object('alias', 'sought', 'type', postern_private.item_type(sought)), '[]');
  item.node := sought.node;
  return postern_private.new_condition(format(
    'case when %s is not null then %s end',
    postern_private.list_sql(list),
    (postern_private.quantify_list(
      case when needs_all then 'every' else 'some' end,
      sought,
      postern_private.compile_element_test(list, item, scope, 'json_lists'),
      'sought'
    )).sql
  ));
end $$;
