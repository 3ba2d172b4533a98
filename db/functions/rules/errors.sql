select postern_private.define_error(code, status, message)
from (values
  ('invalid_rule', 400, 'The rule is not valid.'),
  ('table_not_protected', 400, 'That table is not protected.'),
  ('rule_not_found', 404, 'There is no such rule.')
) as errors (code, status, message);

-- The number of insertions, deletions, changes and swaps that turn one word into another.
create or replace function postern_private.edit_distance(word text, other text) returns integer
language plpgsql immutable as $$
declare
  earlier integer[];
  previous integer[] := array(select generate_series(0, length(other)));
  latest integer[];
begin
  for i in 1 .. length(word) loop
    latest := array[i];
    for j in 1 .. length(other) loop
      latest[j + 1] := least(
        previous[j + 1] + 1,
        latest[j] + 1,
        previous[j] + (substr(word, i, 1) <> substr(other, j, 1))::integer,
        case when i > 1 and j > 1 and substr(word, i - 1, 2) = reverse(substr(other, j - 1, 2)) then earlier[j - 1] + 1 end
      );
    end loop;
    earlier := previous;
    previous := latest;
  end loop;
  return previous[length(other) + 1];
end $$;

-- The closest of the candidates, or a list of them when none is close.
create or replace function postern_private.suggestion(word text, candidates text[]) returns text
language sql immutable as $$
  select coalesce(
    (
      select format('Did you mean %s?', candidate)
      from unnest(candidates) as candidate,
        postern_private.edit_distance(lower(left(word, 64)), lower(candidate)) as distance
      where distance <= greatest(1, least(length(word), 12) / 3)
      order by distance, candidate
      limit 1
    ),
    'Choose from ' || nullif(array_to_string(candidates[:30], ', '), '') || '.'
  );
$$;

-- The place is a token, a step or a node: anything with a span. Positions count characters from 1.
create or replace function postern_private.refuse_rule(place jsonb, problem text, advice text default null) returns void
language sql stable as $$
  select postern_private.fail(
    'invalid_rule',
    concat_ws(' ', format('%s at position %s.', problem, start), advice),
    jsonb_build_object('position', start)
  )
  from coalesce((place #>> '{span,0}')::integer, 1) as start;
$$;
