-- Splits a rule into tokens {kind, text, value, span}, the last of kind "end". A symbol's kind is the symbol.
create or replace function postern_private.rule_tokens(source text) returns jsonb[]
language plpgsql stable as $$
declare
  letter constant text := 'A-Za-z_\u00c0-\u1fff\u3040-\ud7ff';
  pattern constant text := concat_ws(
    '|',
    '[\s\u00a0\ufeff]+',
    $re$'(?:[^'\\]|\\.)*'$re$,
    '"(?:[^"\\]|\\.)*"',
    '`(?:[^`]|``)+`',
    '-?[0-9]+(?:\.[0-9]+)?',
    format('[%1$s][%1$s0-9$]*', letter),
    '[=!]==|<>|=>|[=!<>]=|&&|\|\||\.\.',
    '.'
  );
  tokens jsonb[] := '{}';
  token jsonb;
  piece text;
  inside text;
  start integer := 1;
begin
  if length(source) > 10000 then
    perform postern_private.refuse_rule('{"span": [10001]}', 'The rule passes the limit of 10,000 characters');
  end if;

  for piece in select m[1] from regexp_matches(source, pattern, 'g') as m loop
    token := jsonb_build_object('text', piece, 'span', array[start, start + length(piece)]);
    start := start + length(piece);
    continue when piece ~ '^[\s\u00a0\ufeff]';
    inside := left(substr(piece, 2), -1);

    if piece in ('''', '"', '`') then
      perform postern_private.refuse_rule(token, 'A quote is never closed');
    end if;

    tokens := tokens || (token || case
      when piece ~ '^[''"]' then
        jsonb_build_object('kind', 'literal', 'value', regexp_replace(inside, '\\([\\''"])', '\1', 'g'))
      when piece ~ '^-?[0-9]' or piece in ('true', 'false', 'null') then
        jsonb_build_object(
          'kind', 'literal', 'value', case when piece ~ '[0-9]' then to_jsonb(piece::numeric) else piece::jsonb end
        )
      when piece ~ '^`' then
        jsonb_build_object('kind', 'name', 'value', replace(inside, '``', '`'), 'is_quoted', true)
      when piece ~ format('^[%s]', letter) then
        jsonb_build_object('kind', 'name', 'value', piece)
      else
        jsonb_build_object('kind', piece)
    end);
  end loop;

  return tokens || jsonb_build_object('kind', 'end', 'span', array[start, start]);
end $$;

-- For those who write what SQL or JavaScript would take.
create or replace function postern_private.token_advice(written text) returns text
language sql immutable
return case
  when written in ('=', '===', 'is') then 'Did you mean ==?'
  when written in ('<>', '!==') then 'Did you mean !=?'
  when written in ('&', 'and') then 'Did you mean &&?'
  when written in ('|', 'or') then 'Did you mean ||?'
  when written in ('not', '!') then 'Put ! before what it negates, as in !(a in [1, 2]).'
  when written in ('?', '=>') then 'Test related rows as in members.some(active).'
  when written in ('like', 'ilike', '~') then 'Use startsWith, endsWith or contains.'
  when written = 'between' then 'Write a >= 1 && a <= 2.'
  when written = ',' then 'A list takes square brackets.'
  when written in ('‘', '’', '“', '”') then 'Did you mean a straight quote?'
end;

create or replace function postern_private.refuse_token(token jsonb, expected text) returns void
language sql stable as $$
  select postern_private.refuse_rule(
    token,
    format('Expected %s but found %s', expected, coalesce(left(token ->> 'text', 40), 'the end of the rule')),
    case when expected ~ '^(an operator|a value|\))$' then postern_private.token_advice(lower(token ->> 'text')) end
  );
$$;

-- Reads what follows "a RELATES b": VIA types [DEPTH n | min..max] [DIRECTION way]. The cursor starts on VIA.
create or replace function postern_private.parse_via(tokens jsonb[], inout cursor integer, out clause jsonb)
language plpgsql stable as $$
declare
  types jsonb := '[]';
  is_list boolean := tokens[cursor + 1] ->> 'kind' = '[';
  depths integer[] := '{1}';
  direction text := 'ANY';
begin
  cursor := cursor + is_list::integer;
  loop
    cursor := cursor + 1;
    if tokens[cursor] ->> 'kind' <> 'literal' or jsonb_typeof(tokens[cursor] -> 'value') <> 'string' then
      perform postern_private.refuse_token(tokens[cursor], 'a type of relationship in quotes');
    end if;
    types := types || (tokens[cursor] -> 'value');
    exit when not is_list;

    cursor := cursor + 1;
    exit when tokens[cursor] ->> 'kind' = ']';
    if tokens[cursor] ->> 'kind' <> ',' then
      perform postern_private.refuse_token(tokens[cursor], ', or ]');
    end if;
  end loop;

  if upper(tokens[cursor + 1] ->> 'text') = 'DEPTH' then
    depths := '{}';
    loop
      cursor := cursor + 2;
      if coalesce(tokens[cursor] ->> 'text', '') !~ '^([1-9]|1[0-6])$' then
        perform postern_private.refuse_token(tokens[cursor], 'a depth from 1 to 16');
      end if;
      depths := depths || (tokens[cursor] ->> 'text')::integer;
      exit when cardinality(depths) = 2 or tokens[cursor + 1] ->> 'kind' <> '..';
    end loop;

    if depths[1] > depths[2] then
      perform postern_private.refuse_token(tokens[cursor], format('a depth of at least %s', depths[1]));
    end if;
  end if;

  if upper(tokens[cursor + 1] ->> 'text') = 'DIRECTION' then
    cursor := cursor + 2;
    direction := coalesce(upper(tokens[cursor] ->> 'text'), '');
    if direction not in ('OUTGOING', 'INCOMING', 'ANY') then
      perform postern_private.refuse_token(tokens[cursor], 'OUTGOING, INCOMING or ANY');
    end if;
  end if;

  clause := jsonb_build_object(
    'types', types,
    'min_depth', case cardinality(depths) when 2 then depths[1] else 1 end,
    'max_depth', depths[cardinality(depths)],
    'direction', direction
  );
end $$;
