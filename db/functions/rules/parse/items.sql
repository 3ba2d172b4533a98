-- What names mean inside a quantifier. A path that starts at an item says so in `from`, and loses the item's name.

-- The paths in a condition. One is direct unless it lies in the condition of a quantifier whose item has no name.
create or replace function postern_private.paths_in(condition jsonb)
returns table (place text[], path jsonb, parent jsonb, argument integer, is_direct boolean)
language sql immutable as $$
  with recursive walk (place, node, parent, argument, is_direct) as (
    select '{}'::text[], condition, '{}'::jsonb, 0, true
    union all
    select w.place || array['args', (child.number - 1)::text], child.node, w.node, child.number::integer,
      w.is_direct and not (child.number = 2 and postern_private.is_quantifier(w.node) and not w.node ? 'variable')
    from walk w, jsonb_array_elements(w.node -> 'args') with ordinality as child (node, number)
  )
  select * from walk w where w.node ->> 'op' = 'path' and not w.node ? 'from';
$$;

create or replace function postern_private.starting_at(condition jsonb, place text[], variable text, steps jsonb) returns jsonb
language sql immutable
return case
  when place = '{}' then condition || jsonb_build_object('from', variable, 'steps', steps)
  else jsonb_set(condition, place, (condition #> place) || jsonb_build_object('from', variable, 'steps', steps))
end;

-- The first name of a path, unless backticks keep it from being a word of the language.
create or replace function postern_private.first_word(path jsonb) returns text
language sql immutable
return case when not path #> '{steps,0}' ? 'is_quoted' then path #>> '{steps,0,name}' end;

-- Checks a quantifier's arguments, and takes the item's name out of them.
create or replace function postern_private.quantifier_node(node jsonb) returns jsonb
language plpgsql stable as $$
declare
  subject jsonb := node #> '{args,0}';
  naming jsonb := case jsonb_array_length(node -> 'args') when 3 then node #> '{args,1}' end;
  name text := postern_private.first_word(naming);
  condition jsonb := postern_private.as_condition_node(node #> '{args,-1}');
  use record;
begin
  if jsonb_array_length(node -> 'args') not in (2, 3) or subject ->> 'op' not in ('path', 'list', 'call') then
    perform postern_private.refuse_rule(
      node,
      format('%s follows a relation or a list and takes one condition', node ->> 'op'),
      format('For all its rows, write %s(true).', node ->> 'op')
    );
  elsif naming is null then
    return node || jsonb_build_object('args', array[subject, condition]);
  elsif name is null or name in ('auth', 'this', 'old') or jsonb_array_length(naming -> 'steps') > 1 then
    perform postern_private.refuse_rule(naming, 'Expected a name for the item', 'Write grants.some(g, g.active).');
  end if;

  for use in select * from postern_private.paths_in(condition) p where postern_private.first_word(p.path) = name loop
    condition := postern_private.starting_at(condition, use.place, name, (use.path -> 'steps') - 0);
  end loop;
  return node || jsonb_build_object('variable', name, 'args', array[subject, condition]);
end $$;

-- Whether a condition takes `it` for a plain value, which has no fields.
create or replace function postern_private.tests_whole_item(condition jsonb) returns boolean
language sql immutable as $$
  select exists (
    select from postern_private.paths_in(condition) p
    where p.is_direct and postern_private.first_word(p.path) = 'it' and jsonb_array_length(p.path -> 'steps') = 1
      and not p.parent @> '{"args": [{"op": "literal", "value": null}]}'
      and not (p.parent @> '{"op": "in"}' and p.argument = 2)
  );
$$;

-- For an item without a name: `it` starts at the item, unless that is one of `taken`. Other bare names, except for the
-- `taken` ones, are fields of `holder` if there is one.
create or replace function postern_private.bind_item(condition jsonb, variable text, holder text, taken text[]) returns jsonb
language plpgsql immutable as $$
declare
  use record;
  word text;
begin
  for use in select * from postern_private.paths_in(condition) p where p.is_direct loop
    word := postern_private.first_word(use.path);
    continue when word = 'auth' or use.path #>> '{steps,0,name}' = any (taken)
      or (word in ('this', 'old', 'node', 'args') and jsonb_array_length(use.path -> 'steps') > 1);

    if word = 'it' then
      condition := postern_private.starting_at(condition, use.place, variable, (use.path -> 'steps') - 0);
    -- can() names a relation and an action, and an item of a list has neither.
    elsif holder is not null and not (use.parent @> '{"op": "call", "name": "can"}' and use.argument < 3) then
      condition := postern_private.starting_at(condition, use.place, holder, use.path -> 'steps');
    end if;
  end loop;
  return condition;
end $$;
