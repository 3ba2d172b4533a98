-- Arithmetic in a condition gives what it gives in a table's rule. A moment or a duration is held as its seconds.

-- A node's kind where its text tells, and otherwise JSON. The parser bounds how deep this goes.
create or replace function postern_private.operand_kind(node jsonb) returns text
language plpgsql stable as $$
begin
  return case
    when node ->> 'op' = 'literal' then postern_private.literal_kind(node -> 'value')
    when node ->> 'op' = 'duration' then 'duration'
    when node ->> 'op' = 'timestamp' or postern_private.compares_moments(jsonb_build_object('args', array[node])) then 'moment'
    when node ->> 'op' = 'count' then 'number'
    when node ->> 'op' = 'path' then 'JSON'
    when postern_private.is_calculation(node) then (postern_private.calculation_kinds(
      node, postern_private.operand_kind(node #> '{args,0}'), postern_private.operand_kind(node #> '{args,1}')
    ))[3]
    else replace(node ->> 'op', 'call', 'boolean')
  end;
end $$;

-- A node that gives the operand as a number of this kind.
create or replace function postern_private.quantity_node(node jsonb, kind text) returns jsonb
language plpgsql stable as $$
declare
  found_kind text := postern_private.operand_kind(node);
begin
  if node ->> 'op' = 'literal' and kind <> 'number' then
    return node || jsonb_build_object('value', postern_private.literal_seconds(node, kind));
  elsif found_kind not in (kind, 'JSON') then
    perform postern_private.refuse_rule(node, format('Expected a %s but found a %s', kind, found_kind));
  elsif kind = 'number' or postern_private.is_calculation(node) then
    return node;
  end if;
  return jsonb_build_object('op', 'seconds', 'kind', kind, 'args', array[node], 'span', node -> 'span');
end $$;

-- A calculation, or a comparison with one, whose operands are all numbers.
create or replace function postern_private.lower_calculation(node jsonb) returns jsonb
language plpgsql stable as $$
declare
  one jsonb := node #> '{args,0}';
  other jsonb := node #> '{args,1}';
  kinds text[];
begin
  if other is null then
    return node || jsonb_build_object('op', '+', 'kind', postern_private.operand_kind(node), 'args', array[
      postern_private.quantity_node(one, postern_private.operand_kind(node)), '{"op": "literal", "value": 0}'
    ]);
  elsif postern_private.is_calculation(node) then
    kinds := postern_private.calculation_kinds(node, postern_private.operand_kind(one), postern_private.operand_kind(other));
  else
    kinds := array_fill(postern_private.operand_kind(case when postern_private.is_calculation(one) then one else other end), '{3}');
  end if;

  return node || jsonb_build_object(
    'kind', kinds[3], 'args', array[postern_private.quantity_node(one, kinds[1]), postern_private.quantity_node(other, kinds[2])]
  );
end $$;

create or replace function postern_private.run_calculation(instruction jsonb, one jsonb, other jsonb) returns numeric
language plpgsql immutable as $$
declare
  result numeric := postern_private.calculate(
    postern_private.json_number(one), instruction ->> 'op', postern_private.json_number(other)
  );
begin
  return case instruction ->> 'kind'
    when 'moment' then extract(epoch from postern_private.moment_at(result))
    when 'duration' then extract(epoch from postern_private.duration_of(result))
    else result
  end;
end $$;

create or replace function postern_private.json_seconds(value jsonb, kind text) returns numeric
language sql stable
return postern_private.number_within(
  case kind
    when 'moment' then extract(epoch from postern_private.json_moment(value))
    else extract(epoch from postern_private.json_duration(value))
  end,
  1e308
);
