-- What a test of a count says of the rows or items that are counted.

-- For a count compared with a number: the count, and what the test gives for none and for each of the counts that stand
-- for all the others. Nulls for any other test.
create or replace function postern_private.count_outcomes(test jsonb, out counting jsonb, out at_zero boolean, out above boolean[])
language plpgsql immutable as $$
declare
  signs text := case test ->> 'op' when '==' then '=' when '!=' then '<>' else test ->> 'op' end;
  side integer := case when test #>> '{args,0,op}' = 'count' then 0 else 1 end;
  bound numeric := postern_private.json_number(test -> 'args' -> (1 - side) -> 'value');
begin
  if signs !~ '^[<=>]+$' or bound is null or test -> 'args' -> side ->> 'op' <> 'count' then
    return;
  end if;

  counting := test -> 'args' -> side;
  select bool_or(holds) filter (where number = 0), array_agg(holds) filter (where number > 0) into at_zero, above
  from unnest(array[0, 1, floor(bound), floor(bound) + 1]) as number,
    lateral (select strpos(signs, substr(case side when 0 then '<=>' else '>=<' end, sign(number - bound)::integer + 2, 1)) > 0)
      as outcome (holds);
end $$;

-- Whether a test hangs on a count in a way that rule_parts could not take apart.
create or replace function postern_private.hides_count(node jsonb) returns boolean
language sql immutable
return not postern_private.is_quantifier(node) and node @? 'strict $.** ? (@.op == "count")';
