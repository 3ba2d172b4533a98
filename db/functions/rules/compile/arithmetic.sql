-- Each operand is read as a number, a moment or a duration. Content conditions go by the same table.

create or replace function postern_private.literal_kind(value jsonb) returns text
language sql immutable
return case jsonb_typeof(value)
  when 'number' then 'number'
  when 'null' then 'JSON'
  when 'string' then case when value #>> '{}' ~ '^[0-9]{4}-[0-9]{2}-[0-9]{2}' then 'moment' else 'duration' end
  else 'boolean'
end;

-- The kinds of the two operands and of the result. JSON may hold any kind, and takes the first that fits.
create or replace function postern_private.calculation_kinds(node jsonb, one text, other text) returns text[]
language plpgsql stable as $$
declare
  kinds text[];
begin
  select way.kinds into kinds
  from (values
    (1, '+-*/%', '{number,number,number}'::text[]),
    (2, '-', '{moment,moment,duration}'),
    (3, '+-', '{moment,duration,moment}'),
    (4, '+', '{duration,moment,moment}'),
    (5, '+-', '{duration,duration,duration}'),
    (6, '*/', '{duration,number,duration}'),
    (7, '*', '{number,duration,duration}'),
    (8, '/', '{duration,duration,number}')
  ) as way (rank, operators, kinds)
  where strpos(way.operators, node ->> 'op') > 0 and one in (way.kinds[1], 'JSON') and other in (way.kinds[2], 'JSON')
  order by way.rank
  limit 1;

  if kinds is null then
    perform postern_private.refuse_rule(
      node,
      format('There is no %s %s %s', one, node ->> 'op', other),
      'Arithmetic takes numbers, times and intervals, as in due + ''7 days''.'
    );
  end if;
  return kinds;
end $$;

-- A written moment or duration, read once, so that no client's settings play a part.
create or replace function postern_private.literal_seconds(node jsonb, kind text) returns numeric
language plpgsql stable as $$
declare
  seconds numeric := case kind
    when 'moment' then extract(epoch from postern_private.json_moment(node -> 'value'))
    else extract(epoch from postern_private.json_duration(node -> 'value'))
  end;
begin
  if node -> 'value' <> 'null' and postern_private.duration_of(seconds) is null then
    perform postern_private.refuse_rule(
      node,
      format('%s is not a valid %s', left(node ->> 'value', 60), kind),
      case kind when 'moment' then 'Write ''2030-01-31T12:00:00Z''.' else 'Write ''90 minutes'' or ''7 days''.' end
    );
  end if;
  return trim_scale(seconds);
end $$;

-- Money is left out, since its value as a number depends on the client's lc_monetary.
create or replace function postern_private.term_kind(term postern_private.term) returns text
language sql stable as $$
  select case
    when (term).node ->> 'op' = 'literal' then postern_private.literal_kind((term).node -> 'value')
    when (term).type = any ('{smallint,integer,bigint,numeric,real,double precision}'::regtype[]) then 'number'
    when (term).type = any ('{date,timestamp,timestamptz}'::regtype[]) then 'moment'
    when (term).type = any ('{interval,time}'::regtype[]) then 'duration'
    when (term).type = 'jsonb'::regtype then 'JSON'
    else format_type((term).type, null)
  end;
$$;

-- A value as a number, which for a moment or a duration is its seconds. A date or a timestamp counts as UTC.
create or replace function postern_private.quantity_sql(term postern_private.term, kind text) returns text
language plpgsql stable as $$
declare
  found_kind text := postern_private.term_kind(term);
begin
  if term.type = 'unknown'::regtype and kind <> 'number' then
    return format('(%s)::numeric', coalesce(postern_private.literal_seconds(term.node, kind)::text, 'null'));
  elsif kind = 'number' then
    return format('%s::numeric', (postern_private.coerce(term, 'numeric')).sql);
  elsif found_kind = kind then
    return format('extract(epoch from %s)', term.sql);
  elsif postern_private.type_family(term.type) not in ('JSON', 'text') then
    perform postern_private.refuse_rule(term.node, format('Expected a %s but found %s', kind, postern_private.type_family(term.type)));
  end if;
  return format('extract(epoch from postern_private.json_%s(to_jsonb(%s)))', kind, term.sql);
end $$;

create or replace function postern_private.quantity_term(sql text, kind text) returns postern_private.term
language sql stable as $$
  select case kind
    when 'moment' then postern_private.new_term(format('postern_private.moment_at(%s)', sql), 'timestamptz')
    when 'duration' then postern_private.new_term(format('postern_private.duration_of(%s)', sql), 'interval')
    else postern_private.new_term(sql, 'numeric')
  end;
$$;

create or replace function postern_private.compile_calculation(node jsonb, operands postern_private.term[])
returns postern_private.term
language plpgsql stable as $$
declare
  kind text := replace(node ->> 'op', 'timestamp', 'moment');
  kinds text[];
begin
  if cardinality(operands) = 1 then
    return postern_private.quantity_term(postern_private.quantity_sql(operands[1], kind), kind);
  end if;

  kinds := postern_private.calculation_kinds(node, postern_private.term_kind(operands[1]), postern_private.term_kind(operands[2]));
  return postern_private.quantity_term(
    format(
      'postern_private.calculate(%s, %L, %s)',
      postern_private.quantity_sql(operands[1], kinds[1]), node ->> 'op', postern_private.quantity_sql(operands[2], kinds[2])
    ),
    kinds[3]
  );
end $$;

-- One side of a comparison with a calculated moment or duration, in a type that no time zone bears on. A column of moments
-- stays as it is, so that its index serves.
create or replace function postern_private.fit_time(term postern_private.term, other postern_private.term)
returns postern_private.term
language plpgsql stable as $$
declare
  calculated postern_private.term := case when postern_private.is_calculation(term.node) then term else other end;
  fitted postern_private.term := term;
begin
  if not postern_private.is_calculation(calculated.node) or calculated.type = 'numeric'::regtype
    or postern_private.is_null_literal(term) or postern_private.is_null_literal(other)
  then
    return term;
  elsif calculated.type = 'interval'::regtype then
    fitted.sql := postern_private.quantity_sql(term, 'duration');
    fitted.type := 'numeric';
  elsif term.type = 'unknown'::regtype then
    fitted.sql := (postern_private.quantity_term(postern_private.quantity_sql(term, 'moment'), 'moment')).sql;
    fitted.type := 'timestamptz';
  elsif other.type = any ('{date,timestamp}'::regtype[]) then
    fitted.sql := format('(%s at time zone ''UTC'')', term.sql);
    fitted.type := 'timestamp';
  else
    return term;
  end if;

  fitted.hops := null;
  fitted.is_settled := false;
  return case when term.is_settled and term.type <> 'unknown'::regtype then postern_private.settle(fitted) else fitted end;
end $$;

-- A calculated number that is too large for a function's parameter is unknown, where the cast would raise.
create or replace function postern_private.fit_number(term postern_private.term, type regtype) returns postern_private.term
language plpgsql stable as $$
declare
  bound text := case type
    when 'smallint'::regtype then '32767'
    when 'integer'::regtype then '2147483647'
    when 'bigint'::regtype then '9223372036854775807'
    when 'real'::regtype then '3e38'
  end;
begin
  if bound is not null and postern_private.is_calculation(term.node) and term.type = 'numeric'::regtype then
    term.sql := format('postern_private.number_within(round(%s, 37), %s)', term.sql, bound);
  end if;
  return term;
end $$;
