-- Words that are written as calls, and become nodes of their own. A function that the owner registered under one of
-- these names comes first, so that a new word never changes what a rule means.

-- The least and the most arguments of each. A method's receiver is the first.
create or replace function postern_private.rule_words() returns jsonb
language sql immutable
return '{
  "all": [2, 3], "count": [1, 3], "duration": [1, 1], "equalsIgnoreCase": [2, 2], "exists": [2, 3], "has": [2, 2],
  "hasEvery": [2, 2], "hasSome": [2, 2], "isEmpty": [1, 1], "size": [1, 1], "timestamp": [1, 1]
}'::jsonb;

create or replace function postern_private.is_quantifier(node jsonb) returns boolean
language sql immutable
return node ->> 'op' in ('some', 'every', 'none', 'count');

create or replace function postern_private.is_calculation(node jsonb) returns boolean
language sql immutable
return coalesce(node ->> 'op' in ('+', '-', '*', '/', '%', 'duration', 'timestamp'), false);

create or replace function postern_private.require_arguments(node jsonb, minimum integer, maximum integer) returns void
language sql stable as $$
  select postern_private.refuse_rule(node, format(
    '%s takes %s argument(s) but has %s', node ->> 'name', concat_ws(' to ', minimum, nullif(maximum, minimum)), given
  ))
  from jsonb_array_length(node -> 'args') as given
  where given not between minimum and maximum;
$$;

-- a + b + c nests without brackets, so their limit does not bound it. PGlite's stack holds about 24 steps on times.
create or replace function postern_private.measured(node jsonb) returns jsonb
language plpgsql stable as $$
declare
  height integer := 1 + (select coalesce(max(below::integer), 0) from jsonb_path_query(node, 'strict $.**.height') as below);
begin
  if height > 20 then
    perform postern_private.refuse_rule(node, 'A calculation passes the limit of 20 steps');
  end if;
  return node || jsonb_build_object('height', height);
end $$;

-- Takes a call, and says the same with as few kinds of node as will do.
create or replace function postern_private.word_node(call jsonb) returns jsonb
language plpgsql stable as $$
declare
  word text := call ->> 'name';
  limits jsonb := postern_private.rule_words() -> word;
  args jsonb := call -> 'args';
  node jsonb := jsonb_build_object('span', call -> 'span', 'args', args, 'op', case word
    when 'all' then 'every'
    when 'exists' then 'some'
    when 'has' then 'in'
    when 'isEmpty' then 'none'
    when 'size' then 'count'
    else word
  end);
begin
  perform postern_private.require_arguments(call, (limits -> 0)::integer, (limits -> 1)::integer);

  if word = 'has' then
    return jsonb_set(node, '{args}', jsonb_build_array(args -> 1, args -> 0));
  elsif postern_private.is_quantifier(node) and jsonb_array_length(args) = 1 then
    return jsonb_insert(node, '{args,1}', jsonb_build_object('op', 'literal', 'value', true, 'span', call -> 'span'));
  end if;
  return node;
end $$;
