-- The rule language's second back end. A tree becomes a list of instructions in postfix order, which
-- postern_private.run_condition reads. They are data: nothing that a tenant wrote is ever executed as SQL.

-- The functions that the owner registered play no part here.
create or replace function postern_private.parse_condition(source text) returns jsonb
language sql stable as $$
  select postern_private.parse_text(source, postern_private.rule_words());
$$;

create or replace function postern_private.path_instruction(node jsonb) returns jsonb
language plpgsql stable as $$
declare
  attributes constant text[] := '{id,user_id,local_user_id,home,email,kind,is_anonymous,is_staff,is_impersonated,mfa,
    organization,organization_id,roles,groups,permissions,claims,address,is_superadmin,is_system}';
  columns constant text[] := '{id,name,path,node_type,workspace,branch,owner_id,created_by,updated_by,created_at,updated_at}';
  steps text[] := array(
    select coalesce(step ->> 'name', step ->> 'index') from jsonb_array_elements(node -> 'steps') as step
  );
  attribute text := coalesce(steps[2], 'id');
begin
  -- The innermost loop with that variable holds the item.
  if node ? 'from' then
    return jsonb_build_object('op', 'item', 'path', steps::text, 'level', (
      select max(level) from unnest(array_positions(postern_private.text_array(node #> '{scope,variables}'), node ->> 'from')) as level
    ));
  elsif steps[1] not in ('node', 'auth') or steps = '{node}' then
    perform postern_private.refuse_rule(
      node, format('A grant''s condition cannot read %s', left(steps[1], 40)), 'Write node.NAME or auth.NAME.'
    );
  elsif steps[1] = 'node' and steps[2] <> all (columns) then
    steps := steps[case steps[2] when 'properties' then 3 else 2 end:];
    return jsonb_build_object('op', 'property', 'path', steps::text);
  elsif steps = '{auth,organization,slug}' then
    return '{"op": "auth", "path": "{slug}", "lookup": "slug"}';
  elsif steps[1] = 'auth' and attribute <> all (attributes) then
    perform postern_private.refuse_rule(
      node -> 'steps' -> 1,
      format('auth has no %s', left(attribute, 40)),
      postern_private.suggestion(attribute, attributes)
    );
  elsif cardinality(steps) > 2 and attribute <> 'claims' and steps <> '{auth,organization,id}' then
    perform postern_private.refuse_rule(node -> 'steps' -> 2, format('%s.%s has no fields', steps[1], attribute));
  end if;

  return case
    when steps[1] = 'node' then jsonb_build_object('op', 'column', 'name', attribute)
    when attribute = 'roles' then '{"op": "roles"}'
    when attribute = 'address' then '{"op": "auth", "path": "{address}", "lookup": "address"}'
    when attribute = 'claims' then jsonb_build_object('op', 'auth', 'path', steps[2:]::text, 'lookup', 'claims')
    when attribute in ('user_id', 'local_user_id') then '{"op": "auth", "path": "{id}"}'
    when attribute = 'organization' then '{"op": "auth", "path": "{organization_id}"}'
    else jsonb_build_object('op', 'auth', 'path', array[attribute]::text)
  end;
end $$;

-- The arguments are one network or several, and auth.address.
create or replace function postern_private.lower_network_test(node jsonb) returns jsonb
language plpgsql stable as $$
declare
  networks jsonb := node #> '{args,0}';
begin
  if networks ->> 'op' = 'list' then
    return node || jsonb_build_object('op', 'or', 'args', array(
      select jsonb_build_object('op', 'in', 'args', jsonb_build_array(node #> '{args,1}', item), 'span', node -> 'span')
      from jsonb_array_elements(networks -> 'args') as item
    ));
  elsif networks ->> 'op' = 'literal' and postern_private.json_network(networks -> 'value') is null then
    perform postern_private.refuse_rule(networks, 'Expected a network', 'Write one such as ''192.0.2.0/24''.');
  end if;
  return node || '{"op": "networks"}';
end $$;

-- Says the same with fewer kinds of node.
create or replace function postern_private.lower_node(node jsonb) returns jsonb
language plpgsql stable as $$
declare
  arities constant jsonb := '{"contains": [2, 3], "startsWith": [2, 3], "endsWith": [2, 3], "now": [0, 1],
    "hasRole": [1, 50], "hasPermission": [1, 50]}';
  name text := node ->> 'name';
  args jsonb := node -> 'args';
begin
  if node ->> 'op' = 'call' then
    if not arities ? name then
      perform postern_private.refuse_rule(
        node,
        format('A grant''s condition cannot call %s', left(name, 40)),
        postern_private.suggestion(name, array(select jsonb_object_keys(arities || postern_private.rule_words())))
      );
    elsif to_jsonb(jsonb_array_length(args)) not between arities -> name -> 0 and arities -> name -> 1 then
      perform postern_private.refuse_rule(node, format('%s has the wrong number of arguments', name));
    end if;
    node := node || jsonb_build_object('op', name);
  elsif node ->> 'op' = 'in' then
    args := jsonb_build_array(args -> 1, args -> 0);
    node := node || jsonb_build_object('op', 'lists', 'args', args);
  end if;

  if args @? '$[*] ? (@.op == "list" && @.args.size() == 0)' then
    perform postern_private.refuse_rule(jsonb_path_query_first(args, '$[*] ? (@.op == "list")'), 'The list is empty');
  elsif node ->> 'op' in ('==', '!=', '<', '<=', '>', '>=') and args @> '[{"op": "list"}]' then
    perform postern_private.refuse_rule(node, 'A written list cannot be compared', 'Use in, hasSome or hasEvery.');
  elsif node ->> 'op' in ('contains', 'lists') and jsonb_array_length(args) = 2 and not args -> 1 ? 'from'
    and jsonb_path_query_array(args, '$[1].steps[*].name') = '["auth", "address"]'
  then
    return postern_private.lower_network_test(node);
  elsif node ->> 'op' in ('contains', 'startsWith', 'endsWith', 'equalsIgnoreCase') then
    args := args - 2;
    if postern_private.ignores_case(node) then
      return node || jsonb_build_object('args', array(
        select jsonb_build_object('op', 'fold', 'args', array[side]) from jsonb_array_elements(args) as side
      ));
    end if;
    node := node || jsonb_build_object('args', args);
  end if;

  if node ->> 'op' in ('hasSome', 'hasEvery') and args #>> '{1,op}' = 'list' then
    return node || jsonb_build_object('op', case node ->> 'op' when 'hasSome' then 'or' else 'and' end, 'args', array(
      select jsonb_build_object('op', 'hasItem', 'args', jsonb_build_array(args -> 0, item))
      from jsonb_array_elements(args #> '{1,args}') as item
    ));
  elsif node ->> 'op' in ('contains', 'lists') and args #>> '{0,op}' = 'list' then
    return node || jsonb_build_object('op', 'or', 'args', array(
      select jsonb_build_object('op', '==', 'args', jsonb_build_array(args -> 1, item), 'span', node -> 'span')
      from jsonb_array_elements(args #> '{0,args}') as item
    ));
  elsif node ->> 'op' in ('==', '!=') and args @> '[{"op": "literal", "value": null}]' then
    return node || jsonb_build_object(
      'op', case node ->> 'op' when '==' then 'is_null' else 'is_not_null' end,
      'args', args - case when args #> '{0,value}' = 'null' then 0 else 1 end
    );
  elsif postern_private.is_calculation(node) or (
    node ->> 'op' in ('==', '!=', '<', '<=', '>', '>=')
    and (postern_private.is_calculation(args -> 0) or postern_private.is_calculation(args -> 1))
  ) then
    return postern_private.lower_calculation(node);
  end if;
  return node;
end $$;

-- A walk from the caller is a lookup, which is made once per statement. Any other is made for each node.
create or replace function postern_private.relates_instruction(node jsonb) returns jsonb
language plpgsql stable as $$
declare
  caller_side integer := (
    select min(side)
    from generate_series(0, 1) as side
    where case node -> 'args' -> side ->> 'op'
      when 'path' then postern_private.path_instruction(node -> 'args' -> side) = '{"op": "auth", "path": "{id}"}'
    end
  );
  starts_left boolean := caller_side is distinct from 1;
  walk jsonb := node - '{op,args,span,direction,scope}'::text[] || jsonb_build_object(
    'follows_outgoing', node ->> 'direction' <> case when starts_left then 'INCOMING' else 'OUTGOING' end,
    'follows_incoming', node ->> 'direction' <> case when starts_left then 'OUTGOING' else 'INCOMING' end
  );
begin
  return jsonb_build_object(
    'op', 'relates', 'starts_left', starts_left, case when caller_side is null then 'walk' else 'lookup' end, walk
  );
end $$;

create or replace function postern_private.require_test(node jsonb) returns void
language sql stable as $$
  select postern_private.refuse_rule(node, 'Expected something that is true or false', 'Compare it with a value.')
  where jsonb_typeof(node -> 'value') in ('string', 'number') or node ->> 'name' = 'now'
    or node ->> 'op' in ('list', 'count') or postern_private.is_calculation(node);
$$;

create or replace function postern_private.compares_moments(node jsonb) returns boolean
language sql immutable
return node @? '$.args[*] ? (
  @.name == "now"
    || (!exists (@.from) && @.steps[0].name == "node" && (@.steps[1].name == "created_at" || @.steps[1].name == "updated_at"))
)';

-- A quantifier runs its list, "each", its condition, and itself, which leads back to the condition while items are left.
-- A node's scope has the `variables` of the loops around it, and the `item` whose fields bare names are.
create or replace function postern_private.loop_parts(node jsonb) returns jsonb[]
language plpgsql stable as $$
declare
  variables jsonb := coalesce(node #> '{scope,variables}', '[]');
  variable text := coalesce(node ->> 'variable', 'it ' || jsonb_array_length(variables));
  holder text := node #>> '{scope,item}';
  condition jsonb := node #> '{args,1}';
begin
  perform postern_private.require_test(condition);
  if not node ? 'variable' then
    holder := case when postern_private.tests_whole_item(condition) then holder else variable end;
    condition := postern_private.bind_item(condition, variable, coalesce(holder, variable), '{}');
  end if;

  return array[
    node #> '{args,0}',
    jsonb_build_object('op', 'each'),
    condition || jsonb_build_object('scope', jsonb_build_object('variables', variables || to_jsonb(variable), 'item', holder))
  ];
end $$;

-- The instruction for a lowered node, and the arguments that must run before it.
create or replace function postern_private.node_instruction(node jsonb, out instruction jsonb, out args jsonb[])
language plpgsql stable as $$
declare
  op text := node ->> 'op';
begin
  args := array(select jsonb_array_elements(node -> 'args'));
  instruction := jsonb_build_object('op', op);

  if op in ('and', 'or', 'not') then
    perform postern_private.require_test(unnest(args));
  end if;

  if op = 'literal' then
    instruction := instruction || jsonb_build_object('value', node -> 'value');
  elsif op = 'path' then
    instruction := postern_private.path_instruction(node);
  elsif op = 'relates' then
    instruction := postern_private.relates_instruction(node);
  elsif op = 'now' then
    instruction := instruction || jsonb_build_object('seconds', postern_private.seconds_from_now(node));
    args := '{}';
  elsif postern_private.is_quantifier(node) then
    args := postern_private.loop_parts(node);
  elsif op = 'list' then
    instruction := instruction || jsonb_build_object('length', cardinality(args));
  elsif op = 'seconds' or postern_private.is_calculation(node) then
    instruction := instruction || jsonb_build_object('kind', node -> 'kind');
  elsif op in ('and', 'or', 'hasRole', 'hasPermission') then
    instruction := instruction || jsonb_build_object('count', cardinality(args));
  elsif op in ('==', '!=', '<', '<=', '>', '>=') then
    if postern_private.compares_moments(node) then
      instruction := jsonb_build_object('op', 'moments', 'test', op);
    elsif args[2] ->> 'op' = 'literal' then
      instruction := instruction || jsonb_build_object('value', args[2] -> 'value');
      args := args[:1];
    end if;
  end if;
end $$;

-- It keeps its own stack, as PGlite's is shallow. The last argument is taken first, and the list is built backwards.
-- A part of an "and" or an "or" says which value settles the whole, and how far on that is.
create or replace function postern_private.compile_program(tree jsonb) returns jsonb[]
language plpgsql stable as $$
declare
  pending jsonb[] := array[tree];
  program jsonb[] := '{}';
  node jsonb;
  step record;
  parts jsonb[];
begin
  perform postern_private.require_test(tree);

  while pending <> '{}' loop
    if cardinality(program) >= 500 then
      perform postern_private.refuse_rule(tree, 'The condition passes the limit of 500 values and operators');
    end if;

    node := postern_private.lower_node(pending[cardinality(pending)]);
    step := postern_private.node_instruction(node);
    program := program || (step.instruction || jsonb_strip_nulls(jsonb_build_object(
      'settles', node -> 'settles',
      'earlier_parts', node -> 'earlier_parts',
      'distance', cardinality(program) + 1 - (node -> 'whole')::integer
    )));

    parts := step.args;
    if postern_private.is_quantifier(node) then
      parts[2] := parts[2] || jsonb_build_object('whole', cardinality(program));
    end if;
    if node ? 'scope' then
      parts := array(select jsonb_build_object('scope', node -> 'scope') || unnest(parts));
    end if;

    pending := trim_array(pending, 1) || case when node ->> 'op' not in ('and', 'or') then parts else array(
      select part || jsonb_build_object(
        'settles', node ->> 'op' = 'or', 'earlier_parts', number - 1, 'whole', cardinality(program)
      )
      from unnest(parts) with ordinality as numbered (part, number)
    ) end;
  end loop;
  return array(select program[i] from generate_subscripts(program, 1, true) as i);
end $$;

-- For each way to meet the condition that only asks for a property's value, as node.status == 'published' does, that value.
create or replace function postern_private.sufficient_properties(tree jsonb) returns jsonb[]
language sql stable as $$
  with recursive ways (node) as (
    select postern_private.lower_node(tree)
    union all
    select postern_private.lower_node(part) from ways, jsonb_array_elements(node -> 'args') as part where node ->> 'op' = 'or'
  )
  select array(
    select jsonb_build_object(steps[1], node #> '{args,1,value}')
    from ways,
      coalesce(case
        when node ->> 'op' = '==' and node #>> '{args,0,op}' = 'path' and node #>> '{args,1,op}' = 'literal'
        then postern_private.path_instruction(node #> '{args,0}')
      end) as instruction,
      cast(instruction ->> 'path' as text[]) as steps
    where instruction ->> 'op' = 'property' and cardinality(steps) = 1
  );
$$;
