-- Values are JSON, and unknown is SQL's null. A value of the wrong type is unknown too, so no node can make this raise.

-- The ids that a walk reaches, as the keys of an object.
create or replace function postern_private.walk_from(start_id uuid, walk jsonb) returns jsonb
language sql stable strict as $$
  select coalesce(jsonb_object_agg(id, true), '{}')
  from unnest(postern_private.related_ids(
    start_id,
    postern_private.text_array(walk -> 'types'),
    (walk -> 'min_depth')::integer,
    (walk -> 'max_depth')::integer,
    (walk -> 'follows_outgoing')::boolean,
    (walk -> 'follows_incoming')::boolean
  )) as id;
$$;

create or replace function postern_private.run_relates(instruction jsonb, one jsonb, other jsonb, auth jsonb)
returns boolean
language plpgsql stable as $$
declare
  starts_left boolean := instruction -> 'starts_left';
  start_id uuid := postern_private.json_uuid(case when starts_left then one else other end);
  end_id text := postern_private.json_uuid(case when starts_left then other else one end);
begin
  -- An anonymous caller sees no relationships, and must not pass for their absence.
  if auth -> 'is_anonymous' = 'true' or end_id is null then
    return null;
  elsif instruction ? 'lookup' then
    return auth #> array[instruction ->> 'lookup', end_id] is not null;
  end if;
  return postern_private.walk_from(start_id, instruction -> 'walk') ? end_id;
end $$;

create or replace function postern_private.satisfies(op text, difference integer) returns boolean
language sql immutable
return case op
  when '==' then difference = 0
  when '!=' then difference <> 0
  when '<' then difference < 0
  when '<=' then difference <= 0
  when '>' then difference > 0
  when '>=' then difference >= 0
end;

create or replace function postern_private.run_overlap(op text, list jsonb, sought jsonb) returns boolean
language sql immutable as $$
  select case op when 'hasSome' then count(*) filter (where is_held) > 0 else count(*) filter (where is_held) = count(*) end
  from jsonb_array_elements(postern_private.json_list(sought)) as item, postern_private.json_lists(list, item) as is_held
  having jsonb_typeof(list) = 'array' and jsonb_typeof(sought) = 'array';
$$;

-- A quantifier's answer, when so many of the items that it has seen met its condition.
create or replace function postern_private.loop_result(op text, met integer, seen integer) returns jsonb
language sql stable
return case op
  when 'count' then to_jsonb(met)
  when 'some' then to_jsonb(met > 0)
  when 'none' then to_jsonb(met = 0)
  else to_jsonb(met = seen)
end;

create or replace function postern_private.run_test(instruction jsonb, one jsonb, other jsonb, auth jsonb)
returns boolean
language plpgsql stable as $$
begin
  if instruction ->> 'op' in ('hasSome', 'hasEvery') then
    return postern_private.run_overlap(instruction ->> 'op', one, other);
  end if;

  return case instruction ->> 'op'
    when 'contains' then postern_private.json_contains(one, other)
    when 'lists' then postern_private.json_holds(one, other)
    when 'hasItem' then postern_private.json_lists(one, other)
    when 'equalsIgnoreCase' then postern_private.json_text(one) = postern_private.json_text(other)
    when 'startsWith' then postern_private.json_text(one) ^@ postern_private.json_text(other)
    when 'endsWith' then reverse(postern_private.json_text(one)) ^@ reverse(postern_private.json_text(other))
    when 'networks' then postern_private.in_networks(postern_private.json_network(other), postern_private.json_networks(one))
    when 'relates' then postern_private.run_relates(instruction, one, other, auth)
    when 'moments' then postern_private.satisfies(
      instruction ->> 'test', timestamptz_cmp(postern_private.json_moment(one), postern_private.json_moment(other))
    )
  end;
end $$;

create or replace function postern_private.node_column(node postern_private.nodes, name text) returns jsonb
language sql stable
return case name
  when 'id' then to_jsonb(node.id)
  when 'name' then to_jsonb(postern_private.path_name(node.path))
  when 'path' then to_jsonb(node.path)
  when 'node_type' then to_jsonb(node.node_type)
  when 'workspace' then to_jsonb(node.workspace)
  when 'branch' then to_jsonb(node.branch)
  when 'owner_id' then to_jsonb(node.owner_id)
  when 'created_by' then to_jsonb(node.created_by)
  when 'updated_by' then to_jsonb(node.updated_by)
  when 'created_at' then to_jsonb(node.created_at)
  when 'updated_at' then to_jsonb(node.updated_at)
end;

create or replace function postern_private.roles_in_workspace(auth jsonb, workspace text) returns jsonb
language sql immutable
return (auth -> 'roles') || coalesce(auth #> array['workspace_roles', workspace], '[]');

-- The top of the stack is kept apart, in value. Loops in loops could keep the server busy, so they have a budget of steps.
create or replace function postern_private.run_condition(program jsonb[], node postern_private.nodes, auth jsonb)
returns boolean
language plpgsql stable as $$
declare
  place integer := 0;
  instruction jsonb;
  op text;
  value jsonb;
  stack jsonb[];
  height integer := -1;
  verdict boolean;
  difference integer;
  -- For each loop that is open: its list, the place of its "each", and how many items it has seen and how many met it.
  level integer := 0;
  lists jsonb[];
  starts integer[];
  seen integer[];
  met integer[];
  spent integer := 0;
begin
  while place < cardinality(program) loop
    place := place + 1;
    instruction := program[place];
    op := instruction ->> 'op';

    if op in ('property', 'column', 'auth', 'literal', 'roles', 'now', 'item') then
      height := height + 1;
      if height > 0 then
        stack[height] := value;
      end if;

      value := case op
        when 'property' then node.properties #> (instruction ->> 'path')::text[]
        when 'column' then postern_private.node_column(node, instruction ->> 'name')
        when 'auth' then auth #> (instruction ->> 'path')::text[]
        when 'literal' then instruction -> 'value'
        when 'item' then lists[(instruction -> 'level')::integer] -> seen[(instruction -> 'level')::integer]
          #> (instruction ->> 'path')::text[]
        when 'roles' then postern_private.roles_in_workspace(auth, node.workspace)
        else to_jsonb(now() + make_interval(secs => (instruction -> 'seconds')::float))
      end;
    elsif op in ('==', '!=', '<', '<=', '>', '>=') then
      if instruction ? 'value' then
        difference := postern_private.json_order(value, instruction -> 'value');
      else
        difference := postern_private.json_order(stack[height], value);
        height := height - 1;
      end if;
      value := to_jsonb(postern_private.satisfies(op, difference));
    elsif instruction ? 'count' then
      stack[height + 1] := value;
      verdict := op = 'and';

      for i in 1 .. (instruction -> 'count')::integer loop
        value := stack[height + 1];
        height := height - 1;
        verdict := case op
          when 'and' then verdict and postern_private.json_boolean(value)
          when 'or' then verdict or postern_private.json_boolean(value)
          else verdict or case op
            when 'hasRole' then postern_private.roles_in_workspace(auth, node.workspace)
            else auth -> 'permissions'
          end ? postern_private.json_text(value) is true
        end;
      end loop;
      height := height + 1;
      value := to_jsonb(verdict);
    elsif op in ('not', 'is_null', 'is_not_null') then
      value := to_jsonb(case op
        when 'not' then not postern_private.json_boolean(value)
        else (nullif(value, 'null') is null) = (op = 'is_null')
      end);
    elsif op = 'each' then
      if postern_private.json_list(value) <> '[]' then
        level := level + 1;
        lists[level] := value;
        starts[level] := place;
        seen[level] := 0;
        met[level] := 0;
        -- The condition's value takes the list's place on the stack.
        value := stack[height];
        height := height - 1;
        continue;
      end if;

      place := place + (instruction -> 'distance')::integer;
      instruction := program[place];
      value := case when value = '[]' then postern_private.loop_result(instruction ->> 'op', 0, 0) end;
    elsif op in ('some', 'every', 'none', 'count') then
      verdict := (value = 'true') is true;
      met[level] := met[level] + verdict::integer;
      seen[level] := seen[level] + 1;

      if seen[level] < jsonb_array_length(lists[level]) and (op = 'count' or verdict = (op = 'every')) then
        spent := spent + place - starts[level];
        if spent > 100000 then
          return null;
        end if;
        place := starts[level];
        value := stack[height];
        height := height - 1;
        continue;
      end if;

      value := postern_private.loop_result(op, met[level], seen[level]);
      level := level - 1;
    elsif op = 'list' then
      stack[height + 1] := value;
      value := to_jsonb(stack[height + 2 - (instruction -> 'length')::integer:height + 1]);
      height := height + 1 - (instruction -> 'length')::integer;
    elsif op = 'fold' then
      value := postern_private.fold_json(value);
    elsif op = 'seconds' then
      value := to_jsonb(postern_private.json_seconds(value, instruction ->> 'kind'));
    elsif op in ('+', '-', '*', '/', '%') then
      value := to_jsonb(postern_private.run_calculation(instruction, stack[height], value));
      height := height - 1;
    else
      value := to_jsonb(postern_private.run_test(instruction, stack[height], value, auth));
      height := height - 1;
    end if;

    -- A true part of an "or" is the answer to the whole, and so is a false part of an "and".
    while value = instruction -> 'settles' loop
      height := height - (instruction -> 'earlier_parts')::integer;
      place := place + (instruction -> 'distance')::integer;
      instruction := program[place];
    end loop;
  end loop;
  return postern_private.json_boolean(value);
end $$;
