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

create or replace function postern_private.run_test(instruction jsonb, one jsonb, other jsonb, auth jsonb)
returns boolean
language plpgsql stable as $$
begin
  return case instruction ->> 'op'
    when 'contains' then postern_private.json_contains(one, other)
    when 'lists' then postern_private.json_lists(one, other)
    when 'startsWith' then postern_private.json_text(one) ^@ postern_private.json_text(other)
    when 'endsWith' then reverse(postern_private.json_text(one)) ^@ reverse(postern_private.json_text(other))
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

-- The top of the stack is kept apart, in value.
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
begin
  while place < cardinality(program) loop
    place := place + 1;
    instruction := program[place];
    op := instruction ->> 'op';

    if op in ('property', 'column', 'auth', 'literal', 'roles', 'now') then
      height := height + 1;
      if height > 0 then
        stack[height] := value;
      end if;

      value := case op
        when 'property' then node.properties #> (instruction ->> 'path')::text[]
        when 'column' then postern_private.node_column(node, instruction ->> 'name')
        when 'auth' then auth #> (instruction ->> 'path')::text[]
        when 'literal' then instruction -> 'value'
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
