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

create or replace function postern_private.run_test(instruction jsonb, one jsonb, other jsonb, auth jsonb)
returns boolean
language plpgsql stable as $$
declare
  op text := instruction ->> 'op';
  difference integer;
begin
  if op = 'contains' then
    return postern_private.json_contains(one, other);
  elsif op = 'startsWith' then
    return postern_private.json_text(one) ^@ postern_private.json_text(other);
  elsif op = 'endsWith' then
    return reverse(postern_private.json_text(one)) ^@ reverse(postern_private.json_text(other));
  elsif op = 'relates' then
    return postern_private.run_relates(instruction, one, other, auth);
  elsif instruction ? 'compares_moments' then
    difference := timestamptz_cmp(postern_private.json_moment(one), postern_private.json_moment(other));
  else
    difference := postern_private.json_order(one, other);
  end if;

  return case op
    when '==' then difference = 0
    when '!=' then difference <> 0
    when '<' then difference < 0
    when '<=' then difference <= 0
    when '>' then difference > 0
    when '>=' then difference >= 0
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

create or replace function postern_private.run_condition(program jsonb[], node postern_private.nodes, auth jsonb)
returns boolean
language plpgsql stable as $$
declare
  stack jsonb[] := '{}';
  height integer := 0;
  instruction jsonb;
  op text;
  value jsonb;
  verdict boolean;
begin
  foreach instruction in array program loop
    op := instruction ->> 'op';

    if op in ('literal', 'property', 'column', 'auth', 'roles', 'now') then
      value := case op
        when 'literal' then instruction -> 'value'
        when 'property' then node.properties #> (instruction ->> 'path')::text[]
        when 'column' then postern_private.node_column(node, instruction ->> 'name')
        when 'auth' then auth #> (instruction ->> 'path')::text[]
        when 'roles' then postern_private.roles_in_workspace(auth, node.workspace)
        else to_jsonb(now())
      end;
    elsif instruction ? 'count' then
      verdict := op = 'and';
      for i in 1 .. (instruction -> 'count')::integer loop
        verdict := case op
          when 'and' then verdict and postern_private.json_boolean(stack[height])
          when 'or' then verdict or postern_private.json_boolean(stack[height])
          else verdict or case op
            when 'hasRole' then postern_private.roles_in_workspace(auth, node.workspace)
            else auth -> 'permissions'
          end ? postern_private.json_text(stack[height]) is true
        end;
        height := height - 1;
      end loop;
      value := to_jsonb(verdict);
    elsif op in ('not', 'is_null', 'is_not_null') then
      value := to_jsonb(case op
        when 'not' then not postern_private.json_boolean(stack[height])
        else (nullif(stack[height], 'null') is null) = (op = 'is_null')
      end);
      height := height - 1;
    else
      value := to_jsonb(postern_private.run_test(instruction, stack[height - 1], stack[height], auth));
      height := height - 2;
    end if;

    height := height + 1;
    stack[height] := value;
  end loop;
  return postern_private.json_boolean(value);
end $$;
