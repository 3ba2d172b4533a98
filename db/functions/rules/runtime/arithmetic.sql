-- Arithmetic that cannot raise, since an error would tell a caller of a row that they may not see. Times and intervals
-- are worked out in seconds, so that the client's time zone plays no part.

-- Null for NaN and infinity too.
create or replace function postern_private.number_within(number numeric, bound numeric) returns numeric
language sql immutable parallel safe
return case when abs(number) <= bound then number end;

-- Null where Postgres would raise on making the number a double. NaN and infinity convert.
create or replace function postern_private.within_float(number numeric) returns numeric
language sql immutable parallel safe
return case when abs(number) between 5e-324 and 1.797693134862315e308 or abs(number) in (0, 'Infinity', 'NaN') then number end;

-- Exact, within a range that a double holds: Postgres makes the result one to compare it with a float.
create or replace function postern_private.calculate(one numeric, operator text, other numeric) returns numeric
language plpgsql immutable strict parallel safe set search_path = pg_catalog, pg_temp as $$
declare
  result numeric;
begin
  if abs(one) > 1e308 or abs(other) > 1e308 then
    return null;
  end if;

  result := case operator
    when '+' then one + other
    when '-' then one - other
    when '*' then one * other
    when '/' then one / nullif(other, 0)
    when '%' then one % nullif(other, 0)
  end;
  return case when abs(result) > 1e308 then null when scale(result) > 300 then round(result, 300) else result end;
end $$;

-- Whole days are kept apart, as a float could not hold all the seconds exactly.
create or replace function postern_private.duration_of(seconds numeric) returns interval
language sql immutable parallel safe
return case when abs(seconds) <= 1e14 then
  make_interval(days => div(seconds, 86400)::integer, secs => round(seconds % 86400, 6)::float)
end;

-- The seconds count from 1970, and the bounds are those of a timestamp.
create or replace function postern_private.moment_at(seconds numeric) returns timestamptz
language sql immutable parallel safe
return case when seconds between -210866803200 and 9224318015999 then
  (timestamp 'epoch' + make_interval(days => div(seconds, 86400)::integer, secs => round(seconds % 86400, 6)::float))
    at time zone 'UTC'
end;
