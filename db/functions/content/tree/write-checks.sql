-- What the functions that change nodes share. They act in the caller's current organization.

create or replace function postern_private.require_content_organization() returns uuid
language plpgsql stable as $$
begin
  perform postern_private.require_principal();

  if postern.organization_id() is null then
    perform postern_private.fail('forbidden', 'Content belongs to an organization, and you are acting in none.');
  end if;
  return postern.organization_id();
end $$;

-- The fields that the caller may touch in doing this to the node.
create or replace function postern_private.require_granted(operation text, node postern_private.nodes)
returns postern_private.field_filter
language plpgsql stable as $$
declare
  filter postern_private.field_filter := postern_private.resolve(postern_private.caller_access(operation), node);
begin
  if filter.is_only is null then
    perform postern_private.fail('forbidden', format('No grant lets you %s this node.', operation));
  end if;
  return filter;
end $$;

-- A node that the caller cannot read is like a missing one. It is judged before the lock, so that
-- outsiders cannot take that, and after, as whoever held it may have changed the node.
create or replace function postern_private.lock_node(node_id uuid) returns postern_private.nodes
language plpgsql as $$
declare
  tenant_id uuid := postern_private.require_content_organization();
  reading postern_private.content_access := postern_private.caller_access('read');
  node postern_private.nodes;
begin
  select * into node
  from postern_private.nodes n
  where n.id = node_id and n.organization_id = tenant_id and postern_private.is_granted(reading, n)
  for no key update;

  if not found then
    perform postern_private.fail('node_not_found');
  end if;
  return node;
end $$;

-- The subtree may be cut short, at one node more than can be removed at once.
create or replace function postern_private.require_removable(subtree postern_private.nodes[]) returns void
language plpgsql stable as $$
declare
  reading postern_private.content_access := postern_private.caller_access('read');
  deleting postern_private.content_access := postern_private.caller_access('delete');
begin
  if cardinality(subtree) > 10000 then
    perform postern_private.fail('limit_reached', 'At most 10,000 nodes can be moved or deleted at once.');
  elsif exists (
    select from unnest(subtree) n where not (postern_private.is_granted(reading, n) and postern_private.is_granted(deleting, n))
  ) then
    perform postern_private.fail('forbidden', 'No grant lets you delete all that lies below this node.');
  elsif exists (select from unnest(subtree) n where postern_private.is_home(n)) then
    perform postern_private.fail('forbidden', 'A member''s home cannot be moved or deleted.');
  end if;
end $$;

-- The node and all below it, if the caller may delete each of them.
create or replace function postern_private.lock_removable_subtree(top postern_private.nodes)
returns postern_private.nodes[]
language plpgsql as $$
declare
  subtree postern_private.nodes[];
begin
  perform postern_private.require_granted('delete', top);

  subtree := top || array(
    select n from postern_private.nodes n where postern_private.lies_below(n, top) order by n.path limit 10000 for update
  );
  perform postern_private.require_removable(subtree);
  return subtree;
end $$;

create or replace function postern_private.require_creatable(node postern_private.nodes) returns void
language plpgsql stable as $$
declare
  allowed_types text[];
begin
  perform postern_private.require_writable(postern_private.require_granted('create', node), node.properties);
  allowed_types := (postern_private.require_workspace(node.organization_id, node.workspace)).node_types;

  if allowed_types <> '{}' and node.node_type <> all (allowed_types) then
    perform postern_private.fail_field('node_type', 'must be one of ' || array_to_string(allowed_types, ', '));
  end if;
end $$;

-- As for a table, the result must be one that the caller may update too.
create or replace function postern_private.updated_node(node postern_private.nodes, changes jsonb)
returns postern_private.nodes
language plpgsql stable as $$
begin
  perform postern_private.require_writable(postern_private.require_granted('update', node), changes);
  node.properties := postern_private.patch_properties(node.properties, changes);
  perform postern_private.require_writable(postern_private.require_granted('update', node), changes);
  return node;
end $$;

-- The parent must exist, and stays until the transaction ends.
create or replace function postern_private.require_free_place(node postern_private.nodes) returns void
language plpgsql as $$
declare
  parent text := postern_private.path_above(node.path);
begin
  perform
  from postern_private.nodes n
  where (n.organization_id, n.workspace, n.branch, n.path) = (node.organization_id, node.workspace, node.branch, parent)
  for key share;

  if not found and parent <> '' then
    perform postern_private.fail('node_not_found', format('There is no node at %s. Create it first.', parent));
  elsif exists (
    select
    from postern_private.nodes n
    where (n.organization_id, n.workspace, n.branch, n.path) = (node.organization_id, node.workspace, node.branch, node.path)
  ) then
    perform postern_private.fail('conflict', 'A node already has that path.', '{"path": "is taken"}');
  end if;
end $$;

create or replace function postern_private.require_properties(properties jsonb) returns jsonb
language plpgsql stable as $$
begin
  if jsonb_typeof(properties) not in ('object', 'null') then
    perform postern_private.fail_field('properties', 'must be a JSON object');
  elsif octet_length(properties::text) > 1048576 then
    perform postern_private.fail_field('properties', 'must be at most 1 MB');
  end if;
  return coalesce(nullif(properties, 'null'), '{}');
end $$;

-- Each given property replaces the old one, and a null removes it.
create or replace function postern_private.patch_properties(properties jsonb, changes jsonb) returns jsonb
language sql stable as $$
  select postern_private.require_properties(
    (coalesce(properties, '{}') || changes) - array(select c.key from jsonb_each(changes) c where c.value = 'null')
  );
$$;

-- A node as the caller may see it. Of one that they may write but not read, that is no property.
create or replace function postern_private.present_node(node postern_private.nodes) returns postern_public.content_nodes
language sql stable as $$
  select node.id, node.organization_id, node.workspace, node.branch, node.path, node.parent_path,
    postern_private.path_name(node.path), node.node_type,
    postern_private.filter_properties(node.properties, filter),
    postern_private.filter_translations(node.translations, filter),
    node.owner_id, node.created_by, node.updated_by, node.created_at, node.updated_at
  from postern_private.resolve(postern_private.caller_access('read'), node) as filter;
$$;
