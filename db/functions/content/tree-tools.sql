-- What postern.can and postern.explain do when their table is postern_public.content_nodes.

create or replace function postern_private.is_content(table_name regclass) returns boolean
language sql stable
return table_name = 'postern_public.content_nodes'::regclass;

create or replace function postern_private.require_operation(action text) returns text
language plpgsql stable as $$
begin
  action := lower(btrim(action));

  if action is null or action <> all (postern_private.node_operations()) then
    perform postern_private.fail_field('action', 'must be one of ' || array_to_string(postern_private.node_operations(), ', '));
  end if;
  return action;
end $$;

-- A key is an id, or an object with workspace, path and perhaps branch. For create it also has node_type, and
-- perhaps properties. Without an organization, a key that fits nodes of several finds none.
create or replace function postern_private.node_by_key(organization_id uuid, operation text, key jsonb)
returns postern_private.nodes
language plpgsql stable as $$
declare
  matches postern_private.nodes[];
begin
  key := case when key #>> '{}' ~ '^\s*\{' then (key #>> '{}')::jsonb else jsonb_build_object('id', key) end;

  if operation = 'create' then
    return postern_private.draft_node(
      organization_id, key ->> 'workspace', key ->> 'path', key ->> 'node_type', key -> 'properties', key ->> 'branch'
    );
  elsif key ? 'id' then
    matches := array(
      select n
      from postern_private.nodes n
      where n.id = postern_private.json_uuid(key -> 'id') and n.organization_id = coalesce($1, n.organization_id)
    );
  else
    matches := array(
      select n
      from postern_public.workspaces w
      join postern_private.nodes n on n.organization_id = w.organization_id and n.workspace = w.name
      where ($1 is null or w.organization_id = $1)
        and w.name = lower(btrim(key ->> 'workspace'))
        and n.branch = postern_private.branch_label(key ->> 'branch')
        and n.path = postern_private.require_path('path', key ->> 'path')
    );
  end if;
  return case cardinality(matches) when 1 then matches[1] end;
end $$;

create or replace function postern_private.can_on_node(action text, key jsonb) returns boolean
language plpgsql stable as $$
declare
  operation text := postern_private.require_operation(action);
  tenant_id uuid := postern_private.content_organization_id(postern_private.context());
  node postern_private.nodes;
  filter postern_private.field_filter;
begin
  if tenant_id is not null then
    node := postern_private.node_by_key(tenant_id, operation, key);
  end if;

  if node.path is null then
    return false;
  end if;
  filter := postern_private.resolve(postern_private.caller_access(operation), node);

  return filter.is_only is not null and case operation
    when 'create' then postern_private.filter_properties(node.properties, filter) = node.properties
    else postern_private.is_granted(postern_private.caller_access('read'), node)
  end;
end $$;

create or replace function postern_public.content_nodes_can(node postern_public.content_nodes, action text)
returns boolean
language sql stable security definer set search_path = '' as $$
  select postern_private.can_on_node(action, to_jsonb(node.id));
$$;

comment on function postern_public.content_nodes_can is
  'Whether you may `update`, `delete`, `translate`, `relate` or `unrelate` this node.';

-- The organization of a node that the caller may inspect. Any other node is like a missing one.
create or replace function postern_private.inspect_node(organization_id uuid, operation text, key jsonb) returns uuid
language plpgsql stable as $$
declare
  inspected_id uuid := postern_private.inspected_organization_id();
  node postern_private.nodes := postern_private.node_by_key(coalesce(inspected_id, organization_id), operation, key);
begin
  if node.path is null or organization_id <> inspected_id then
    perform postern_private.fail('not_found');
  end if;
  return node.organization_id;
end $$;

-- The span of the smallest part of a condition that by itself forces its verdict.
create or replace function postern_private.deciding_span(source text, node postern_private.nodes, auth jsonb)
returns integer[]
language plpgsql stable strict as $$
declare
  part jsonb := postern_private.parse_rule(source);
  verdict boolean := postern_private.run_condition(postern_private.compile_program(part), node, auth);
begin
  while (part ->> 'op' = 'and' and verdict is not true) or (part ->> 'op' = 'or' and verdict is not false) loop
    select child into part
    from jsonb_array_elements(part -> 'args') as child
    where postern_private.run_condition(postern_private.compile_program(child), node, auth) is not distinct from verdict
    limit 1;
  end loop;
  return postern_private.text_array(part -> 'span');
end $$;

-- A line for each grant that matches the node. One that a more specific grant overrules has the effect "outranked".
create or replace function postern_private.explain_node(action text, key jsonb, principal_id uuid, organization_id uuid)
returns table (
  allowed boolean, name text, effect text, column_name text, rule text, verdict boolean, decided_by text, span integer[]
)
language plpgsql as $$
declare
  operation text := postern_private.require_operation(action);
  tenant_id uuid := postern_private.inspect_node(organization_id, operation, key);
  own_context text := coalesce(current_setting('postern.context', true), '');
  own_visit text := coalesce(current_setting('postern.visited_organization_id', true), '');
  access postern_private.content_access;
  node postern_private.nodes;
  candidate postern_public.content_grants;
  highest integer;
begin
  if principal_id is not null and not exists (
    select
    from postern_public.principals p
    where p.id = principal_id and (postern_private.is_owner_session() or postern_private.has_joined(tenant_id, null, p.id))
  ) then
    perform postern_private.fail('user_not_found');
  end if;

  decided_by := postern_private.assume_principal(principal_id, tenant_id);
  tenant_id := coalesce(tenant_id, postern.organization_id());
  perform postern.visit(tenant_id);
  node := postern_private.node_by_key(tenant_id, operation, key);
  access := postern_private.caller_access(operation);
  allowed := decided_by is null and postern_private.can_on_node(operation, key);

  effect := 'require';
  name := 'scope';
  rule := 'The node belongs to the caller''s organization.';
  verdict := decided_by is null;
  return next;

  if operation not in ('create', 'read') then
    name := 'visible';
    rule := 'The caller may read the node.';
    decided_by := null;
    verdict := postern_private.can_on_node('read', key);
    return next;
  end if;

  for candidate in
    select * from unnest(access.grants) g where postern_private.grant_matches(g, node) order by g.specificity desc, g.id
  loop
    highest := coalesce(highest, candidate.specificity);
    name := coalesce((postern_private.role_codes(array[candidate.role_id]))[1], 'system_admin') || ' ' || candidate.path;
    effect := case candidate.specificity when highest then 'allow' else 'outranked' end;
    rule := coalesce(postern_private.condition_text(candidate.condition), 'true');
    verdict := candidate.program is null or postern_private.run_condition(candidate.program, node, access.auth);
    span := postern_private.deciding_span(rule, node, access.auth);
    decided_by := substr(rule, span[1], span[2] - span[1]);
    return next;
  end loop;

  perform set_config('postern.context', own_context, true), set_config('postern.visited_organization_id', own_visit, true);
end $$;
