-- Reading a rule's tree.

create or replace function postern_private.rule_excerpt(source text, node jsonb) returns text
language sql immutable
return coalesce(
  node ->> 'leaf',
  substr(source, (node #>> '{span,0}')::integer, (node #>> '{span,1}')::integer - (node #>> '{span,0}')::integer)
);

-- The name below auth that a node reads, with one spelling for each thing. Null for any other node.
create or replace function postern_private.auth_name(node jsonb) returns text
language sql stable
return case
  when node #>> '{steps,0,name}' is distinct from 'auth' or node #> '{steps,0}' ? 'is_quoted' or node ? 'from' then null
  when (node #> '{steps,1}' ? 'is_quoted' or node #>> '{steps,1,name}' = any (postern_private.yielding_auth_names()))
    and postern_private.names_callers_row(node #> '{steps,1}')
    then 'column ' || (node #>> '{steps,1,name}')
  when node #>> '{steps,1,name}' = 'postern' then node #>> '{steps,2,name}'
  when node #>> '{steps,1,name}' = 'orgSlug' then 'slug'
  when node #>> '{steps,1,name}' = 'organizationRole' then 'role'
  when node #>> '{steps,1,name}' = 'organization' and node #>> '{steps,2,name}' = 'slug' then 'slug'
  when node #>> '{steps,1,name}' = 'organization_id' then 'organization'
  when node #>> '{steps,1,name}' in ('user_id', 'userId') then 'id'
  else coalesce(node #>> '{steps,1,name}', 'id')
end;

-- Equal for two nodes that say the same in different places.
create or replace function postern_private.node_meaning(node jsonb) returns text
language sql stable
return case
  when postern_private.auth_name(node) in ('id', 'organization') then 'auth.' || postern_private.auth_name(node)
  else regexp_replace(node::text, '"span": \[\d+, \d+\]', '', 'g')
end;

-- A rule's conditions, parents first, each with the value that it needs for the whole to have the one wanted.
-- Negations are pushed down, so a part needs all or any of its children, or is a test. A quantifier's one child is in
-- another scope: "exists" needs a row that meets it, and "always" holds without rows. A count that is compared
-- with a number is given as a "some" that keeps the comparison as `test`, and a quantifier over a relation has its `hops`.
create or replace function postern_private.rule_parts(rule postern_private.rules, wanted boolean)
returns table (number integer, parent integer, needs text, node jsonb, value boolean, scope jsonb)
language plpgsql stable as $$
declare
  tasks jsonb[] := array[jsonb_build_object('node', rule.tree, 'value', wanted, 'scope', postern_private.rule_scope(rule))];
  task jsonb;
  child jsonb;
  child_task jsonb;
  op text;
  counted record;
  opened record;
begin
  number := 0;
  while number < cardinality(tasks) loop
    number := number + 1;
    task := tasks[number];
    parent := task -> 'parent';
    node := task -> 'node';
    value := task -> 'value';
    scope := task -> 'scope';

    loop
      op := node ->> 'op';
      exit when op <> 'not' and not (op in ('==', '!=') and coalesce(jsonb_typeof(node #> '{args,1,value}'), '') = 'boolean');
      value := value = (op <> 'not' and (op = '==') = (node #> '{args,1,value}' = 'true'));
      node := node #> '{args,0}';
    end loop;

    counted := postern_private.count_outcomes(node);
    if (not counted.at_zero) = any (counted.above) then
      node := counted.counting || jsonb_build_object('op', 'some', 'span', node -> 'span', 'test', node, 'wanted', value);
      op := 'some';
      value := value <> counted.at_zero;
      scope := scope || '{"is_counted": true}';
    end if;

    needs := case
      when op in ('and', 'or') then case when (op = 'and') = value then 'all' else 'any' end
      when op in ('some', 'every', 'none') then case when (op = 'some') = value then 'exists' else 'always' end
    end;
    child_task := jsonb_build_object('parent', number, 'value', value, 'scope', scope, 'within', needs);

    if needs in ('all', 'any') then
      -- Brackets inside a part of the same kind change nothing, so their children join that part.
      if needs = task ->> 'within' then
        child_task := child_task || jsonb_build_object('parent', parent);
      end if;
      for child in select jsonb_array_elements(node -> 'args') loop
        tasks := tasks || (child_task || jsonb_build_object('node', child));
      end loop;
      continue when needs = task ->> 'within';
    elsif needs is not null then
      opened := postern_private.open_quantifier(node, scope);
      node := case when opened.hops is null then node else node || jsonb_build_object('hops', opened.hops) end;
      tasks := tasks || (child_task || jsonb_build_object('node', opened.condition, 'value', value <> (op = 'none'), 'scope', opened.scope));
    end if;
    return next;
  end loop;
end $$;

-- A standing is {ties, loose}: whether a part ties the caller to what a check asks for, and the tests in it that are
-- loose without such a tie. Each of those is {node, kind}, and no tie mends the kind anywhere.
create or replace function postern_private.standing(ties boolean, node jsonb default null, kind text default 'rights')
returns jsonb
language sql immutable
return jsonb_build_object(
  'ties', ties, 'loose', case when node is null then '[]' else jsonb_build_array(jsonb_build_object('node', node, 'kind', kind)) end
);

-- A rule's standing, from its parts as {number, parent, needs, standing, standing_if_tied}. A part that has no standing
-- of its own takes it from its children: it ties when every way to meet it does.
create or replace function postern_private.whole_standing(parts jsonb) returns jsonb
language plpgsql immutable as $$
declare
  children jsonb := '{}';
  part record;
  below jsonb;
  ties boolean;
  standing jsonb;
begin
  for part in
    select *
    from jsonb_to_recordset(parts) as p (number integer, parent integer, needs text, standing jsonb, standing_if_tied jsonb)
    order by p.number desc
  loop
    below := children -> part.number::text;
    ties := case part.needs
      when 'any' then not below @> '[{"ties": false}]'
      when 'always' then false
      else below @> '[{"ties": true}]'
    end;
    standing := coalesce(
      part.standing,
      case when ties then part.standing_if_tied end,
      jsonb_build_object('ties', ties, 'loose', jsonb_path_query_array(
        below, '$[*].loose[*] ? (@.kind == "anywhere" || $ties == false)', jsonb_build_object('ties', ties)
      ))
    );
    children := children || jsonb_build_object(
      coalesce(part.parent, 0), coalesce(children -> part.parent::text, '[]') || standing
    );
  end loop;
  return standing;
end $$;

-- The table and the action whose rules a can() asks, and over how many rows.
create or replace function postern_private.asked_rules(
  node jsonb, scope jsonb, out table_id regclass, out action text, out quantifier text, out is_many boolean
)
language plpgsql stable as $$
declare
  target record;
begin
  action := postern_private.asked_action(node, scope);
  if scope ? 'args' then
    table_id := postern_private.find_protected(node #>> '{args,0,value}');
    return;
  end if;

  target := postern_private.can_target(node #> '{args,0}', scope);
  table_id := coalesce(target.hops #>> '{-1,table}', scope #>> '{this,table}');
  quantifier := target.quantifier;
  is_many := not postern_private.is_one_row(target.hops -> -1);
end $$;
