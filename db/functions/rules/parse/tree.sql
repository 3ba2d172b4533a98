-- Rule text becomes a tree that knows nothing of tables. Each node has an op, and a span [from, to) in the text.
--
--   literal                  value
--   path                     steps: [{name, is_quoted?} | {index}], from?: the variable that it starts at. With that, steps may be empty
--   list                     args
--   and, or, not             args
--   == != < <= > >=, in      args: [left, right]
--   call                     name, args. A method's receiver is its first argument.
--   some, every, none, count args: [relation or list, condition], variable?. Without one, bare names mean the row or item.
--   + - * / %                args: [left, right], height: how many steps of calculation lie at and below it
--   duration, timestamp      args: [value]
--   hasSome, hasEvery        args: [left, right], and so has equalsIgnoreCase
--   relates                  args: [left, right], types, min_depth, max_depth, direction
--
-- Policy nodes add membership, peer, hierarchy and join. The parser keeps its own stacks, as PGlite's is shallow.

create or replace function postern_private.spanning(node jsonb, first jsonb, last jsonb) returns jsonb
language sql immutable as $$
  select node || jsonb_build_object('span', jsonb_build_array(first #> '{span,0}', last #> '{span,1}'));
$$;

-- Where a test's operands lie. Those of a calculation or a count in it are the test's own.
create or replace function postern_private.operand_places(node jsonb) returns text[]
language plpgsql immutable as $$
begin
  if not node @? 'strict $.**.name ? (@ like_regex "^(some|every|none)$")' then
    return '{}';
  end if;

  return array(
    with recursive operands (place, operand) as (
      select '{}'::text[], node
      union all
      select o.place || array['args', (child.number - 1)::text], child.operand
      from operands o, jsonb_array_elements(o.operand -> 'args') with ordinality as child (operand, number)
      where (o.place = '{}' or postern_private.is_calculation(o.operand) or o.operand ->> 'op' = 'count')
        and (child.number = 1 or not postern_private.is_quantifier(o.operand))
    )
    select o.place::text from operands o
  );
end $$;

-- Turns members.some.role == 'x' into a quantifier over members whose condition is the comparison.
create or replace function postern_private.lift_quantifiers(node jsonb) returns jsonb
language plpgsql immutable as $$
declare
  place text;
  path jsonb;
  step jsonb;
  steps jsonb;
  quantifier jsonb;
  quantifiers jsonb[] := '{}';
begin
  foreach place in array postern_private.operand_places(node) loop
    path := node #> place::text[];
    continue when path ->> 'op' <> 'path' or not path @? '$.steps[*].name ? (@ like_regex "^(some|every|none)$")';

    steps := '[]';
    for step in select jsonb_array_elements(path -> 'steps') loop
      if step ->> 'name' in ('some', 'every', 'none') and not step ? 'is_quoted'
        and steps <> '[]' and step <> path #> '{steps,-1}'
      then
        quantifier := jsonb_build_object(
          'op', step -> 'name',
          'variable', step #>> '{span,0}',
          'span', node -> 'span',
          'args', jsonb_build_array(path || jsonb_build_object('steps', steps))
        );
        quantifiers := quantifier || quantifiers;
        path := path || jsonb_build_object('from', quantifier -> 'variable');
        steps := '[]';
      else
        steps := steps || step;
      end if;
    end loop;

    path := path || jsonb_build_object('steps', steps);
    node := case place when '{}' then path else jsonb_set(node, place::text[], path) end;
  end loop;

  foreach quantifier in array quantifiers loop
    node := jsonb_insert(quantifier, '{args,1}', node);
  end loop;
  return node;
end $$;

create or replace function postern_private.as_condition_node(node jsonb) returns jsonb
language sql immutable as $$
  select case node ->> 'op' when 'path' then postern_private.lift_quantifiers(node) else node end;
$$;

-- Makes the node for an operator or a pair of brackets, whose last token is given.
create or replace function postern_private.finish_node(operator jsonb, arguments jsonb[], last jsonb) returns jsonb
language plpgsql stable as $$
declare
  op text := operator ->> 'op';
  node jsonb := postern_private.spanning(operator - '{base,precedence,closer}'::text[], operator, last);
begin
  if op = 'group' then
    return postern_private.spanning(arguments[1], operator, last);
  elsif op in ('and', 'or', 'not') then
    return node || jsonb_build_object('args', array(select postern_private.as_condition_node(unnest(arguments))));
  elsif op = 'relates' and not node ? 'types' then
    perform postern_private.refuse_rule(node, 'RELATES lacks VIA', 'Write a RELATES b VIA ''TYPE''.');
  elsif op = '*' and cardinality(arguments) = 1 then
    arguments := arguments || jsonb_build_object('op', 'literal', 'value', -1, 'span', operator -> 'span');
  end if;

  node := node || jsonb_build_object('args', arguments);
  if op = 'word' then
    node := postern_private.word_node(node);
  end if;
  if postern_private.is_quantifier(node) then
    node := postern_private.quantifier_node(node);
  end if;
  if postern_private.is_calculation(node) or (op = 'word' and node ->> 'op' not in ('some', 'every', 'none')) then
    node := postern_private.measured(node);
  end if;

  return case
    when node ->> 'op' in ('list', 'count') or postern_private.is_calculation(node) then node
    else postern_private.lift_quantifiers(node)
  end;
end $$;

create or replace function postern_private.extend_path(path jsonb, step jsonb, last jsonb) returns jsonb
language plpgsql stable as $$
begin
  if path ->> 'op' <> 'path' then
    perform postern_private.refuse_rule(step, 'Only a name can be followed by a field or an index');
  elsif jsonb_array_length(path -> 'steps') >= 32 then
    perform postern_private.refuse_rule(step, 'A path passes the limit of 32 steps');
  end if;
  return postern_private.spanning(jsonb_insert(path, '{steps,32}', step), path, last);
end $$;

create or replace function postern_private.token_step(token jsonb) returns jsonb
language plpgsql stable as $$
begin
  if token ->> 'text' ~ '^[0-9]{1,9}$' then
    return jsonb_build_object('index', token -> 'value', 'span', token -> 'span');
  elsif jsonb_typeof(token -> 'value') is distinct from 'string' then
    perform postern_private.refuse_token(token, 'an index from 0, or a key in quotes');
  end if;

  return jsonb_strip_nulls(jsonb_build_object(
    'name', token -> 'value',
    'span', token -> 'span',
    'is_quoted', nullif(token ->> 'text' <> token ->> 'value', false)
  ));
end $$;

-- The words are those of rule_words that count here.
create or replace function postern_private.parse_text(source text, words jsonb) returns jsonb
language plpgsql stable as $$
declare
  precedences constant jsonb := '{
    "||": 1, "&&": 2, "==": 3, "!=": 3, "<": 3, "<=": 3, ">": 3, ">=": 3, "in": 3, "relates": 3, "via": 3,
    "+": 4, "-": 4, "*": 5, "/": 5, "%": 5
  }';
  -- ZenStack's members?[active], and so on.
  signs constant jsonb := '{"?": "some", "!": "every", "^": "none"}';
  tokens jsonb[] := postern_private.rule_tokens(coalesce(source, ''));
  cursor integer := 0;
  token jsonb;
  kind text;
  wants_value boolean := true;
  -- Each waiting operator's base is the number of operands that lie below its own.
  operands jsonb[] := '{}';
  height integer := 0;
  operators jsonb[] := '{}';
  waiting integer := 0;
  opened jsonb;
  base integer;
  precedence integer;
  nesting integer := 0;
  negations integer := 0;
  via record;
begin
  loop
    cursor := cursor + 1;
    token := tokens[cursor];
    kind := token ->> 'kind';
    opened := null;
    negations := case kind when '!' then negations + 1 else 0 end;

    -- Brackets may be empty, and a list may end with a comma.
    if wants_value and kind = operators[waiting] ->> 'closer' and operators[waiting] ->> 'op' <> 'group' then
      wants_value := false;
    end if;

    if wants_value then
      if kind = '!' then
        opened := '{"op": "not", "precedence": 6}';
      elsif kind = '-' then
        opened := '{"op": "*", "precedence": 6}';
      elsif kind = '(' then
        opened := '{"op": "group", "closer": ")"}';
      elsif kind = '[' then
        opened := '{"op": "list", "closer": "]"}';
      elsif kind = 'literal' then
        operands[height + 1] := jsonb_build_object('op', 'literal', 'value', token -> 'value', 'span', token -> 'span');
      elsif kind <> 'name' or token ->> 'text' in ('not', 'NOT') then
        perform postern_private.refuse_token(token, 'a value');
      elsif tokens[cursor + 1] ->> 'kind' = '(' and token ->> 'text' <> 'auth' then
        opened := jsonb_build_object(
          'op', case when words ? (token ->> 'value') then 'word' else 'call' end, 'name', token -> 'value', 'closer', ')'
        );
        cursor := cursor + 1;
      else
        if tokens[cursor + 1] ->> 'kind' = '(' and tokens[cursor + 2] ->> 'kind' = ')' then
          cursor := cursor + 2;
        end if;
        operands[height + 1] := postern_private.spanning(
          jsonb_build_object('op', 'path', 'steps', array[postern_private.token_step(token)]), token, tokens[cursor]
        );
      end if;

      wants_value := opened is not null;
      opened := opened || jsonb_build_object('base', height, 'span', token -> 'span');
      height := height + (not wants_value)::integer;

    elsif kind = '.' then
      cursor := cursor + 1;
      token := tokens[cursor];
      if token ->> 'kind' <> 'name' then
        perform postern_private.refuse_token(token, 'a name');
      elsif tokens[cursor + 1] ->> 'kind' = '(' then
        opened := jsonb_build_object('closer', ')', 'base', height - 1, 'span', operands[height] -> 'span') || case
          when token ->> 'text' in ('some', 'every', 'none') then jsonb_build_object('op', token -> 'text')
          else jsonb_build_object('op', case when words ? (token ->> 'value') then 'word' else 'call' end, 'name', token -> 'value')
        end;
        cursor := cursor + 1;
        wants_value := true;
      else
        operands[height] := postern_private.extend_path(operands[height], postern_private.token_step(token), token);
      end if;

    elsif signs ? kind and tokens[cursor + 1] ->> 'kind' = '[' then
      opened := jsonb_build_object('op', signs -> kind, 'closer', ']', 'base', height - 1, 'span', operands[height] -> 'span');
      cursor := cursor + 1;
      wants_value := true;

    elsif kind = '[' then
      token := tokens[cursor + 1];
      cursor := cursor + 2;
      operands[height] := postern_private.extend_path(
        operands[height], postern_private.token_step(token), tokens[cursor]
      );
      if tokens[cursor] ->> 'kind' <> ']' or token ->> 'kind' <> 'literal' then
        perform postern_private.refuse_token(token, 'an index from 0, or a key in quotes, and then ]');
      end if;

    else
      -- After a value, the sign of -1 is an operator, and the 1 is read next.
      if kind = 'literal' and token ->> 'text' ^@ '-' then
        tokens[cursor] := jsonb_set(token, '{span,0}', to_jsonb((token #> '{span,0}')::integer + 1))
          || jsonb_build_object('text', substr(token ->> 'text', 2), 'value', -(token -> 'value')::numeric);
        cursor := cursor - 1;
        kind := '-';
      end if;

      kind := case kind when 'name' then lower(token ->> 'text') else kind end;
      precedence := case when token ->> 'kind' in (')', ']', ',', 'end') then 0 else (precedences ->> kind)::integer end;
      if precedence is null then
        perform postern_private.refuse_token(token, 'an operator');
      end if;

      -- Arithmetic goes from left to right, where && and || gather all their operands.
      while (operators[waiting] ->> 'precedence')::integer > precedence - (precedence > 3)::integer loop
        base := operators[waiting] ->> 'base';
        operands[base + 1] := postern_private.finish_node(
          operators[waiting], operands[base + 1:height], operands[height]
        );
        height := base + 1;
        waiting := waiting - 1;
      end loop;
      base := operators[waiting] ->> 'base';

      if kind = 'end' and waiting = 0 then
        return postern_private.as_condition_node(operands[1]);
      elsif kind = operators[waiting] ->> 'closer' then
        operands[base + 1] := postern_private.finish_node(operators[waiting], operands[base + 1:height], token);
        height := base + 1;
        waiting := waiting - 1;
        nesting := nesting - 1;
      elsif kind = ',' and operators[waiting] ->> 'op' <> 'group' then
        wants_value := true;
      elsif kind = 'via' and operators[waiting] ->> 'op' = 'relates' then
        via := postern_private.parse_via(tokens, cursor);
        cursor := via.cursor;
        operands[base + 1] :=
          postern_private.finish_node(operators[waiting] || via.clause, operands[base + 1:height], tokens[cursor]);
        height := base + 1;
        waiting := waiting - 1;
      elsif precedence = 0 or kind = 'via' then
        perform postern_private.refuse_token(token, coalesce(operators[waiting] ->> 'closer', 'an operator'));
      elsif precedence = (operators[waiting] ->> 'precedence')::integer then
        if precedence = 3 then
          perform postern_private.refuse_rule(token, 'Comparisons cannot be chained', 'Join them with &&.');
        end if;
        wants_value := true;
      else
        opened := jsonb_build_object(
          'op', case kind when '&&' then 'and' when '||' then 'or' else kind end,
          'precedence', precedence,
          'base', height - 1,
          'span', operands[height] -> 'span'
        );
        wants_value := true;
      end if;
    end if;

    if opened is not null then
      waiting := waiting + 1;
      operators[waiting] := opened;
      nesting := nesting + (opened ? 'closer')::integer;
      if greatest(nesting, negations) > 16 then
        perform postern_private.refuse_rule(token, 'The rule passes the limit of 16 levels of nesting');
      end if;
    end if;
  end loop;
end $$;

create or replace function postern_private.parse_rule(source text) returns jsonb
language sql stable as $$
  select postern_private.parse_text(source, postern_private.rule_words() - array(select f.name from postern_private.rule_functions f));
$$;
