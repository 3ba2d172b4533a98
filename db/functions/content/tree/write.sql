-- The audit log cannot be erased, so it gets a node's id, and neither its path nor its values.

-- The node that create_node would store.
create or replace function postern_private.draft_node(
  organization_id uuid,
  workspace text,
  path text,
  node_type text,
  properties jsonb,
  branch text
) returns postern_private.nodes
language plpgsql stable as $$
declare
  node postern_private.nodes;
begin
  node.organization_id := organization_id;
  node.workspace := lower(postern_private.require_text('workspace', workspace, 63));
  node.branch := postern_private.branch_label(postern_private.clean_text('branch', branch, 100));
  node.path := postern_private.require_path('path', path);
  node.node_type := postern_private.require_text('node_type', node_type, 100);
  node.properties := postern_private.patch_properties('{}', postern_private.require_properties(properties));
  node.owner_id := postern.principal_id();
  node.created_by := node.owner_id;
  node.updated_by := node.owner_id;
  node.created_at := now();
  node.updated_at := now();
  return node;
end $$;

create or replace function postern_public.create_node(
  workspace text,
  path text,
  node_type text,
  properties jsonb default null,
  branch text default null
) returns postern_public.content_nodes
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  node postern_private.nodes := postern_private.draft_node(
    postern_private.require_content_organization(), workspace, path, node_type, properties, branch
  );
begin
  perform postern_private.require_creatable(node);
  perform postern_private.require_free_place(node);

  insert into postern_private.nodes (
    organization_id, workspace, branch, path, node_type, properties, owner_id, created_by, updated_by
  )
  values (
    node.organization_id, node.workspace, node.branch, node.path, node.node_type, node.properties,
    node.owner_id, node.created_by, node.updated_by
  )
  returning * into node;

  perform postern_private.audit('node.created', node.id);
  return postern_private.present_node(node);
end $$;

comment on function postern_public.create_node is 'Creates a node that you own. Its parent must exist.';

create or replace function postern_private.save_node(node postern_private.nodes, action text)
returns postern_public.content_nodes
language plpgsql as $$
begin
  update postern_private.nodes n
  set properties = node.properties,
    translations = node.translations,
    owner_id = node.owner_id,
    updated_by = postern.principal_id(),
    updated_at = now()
  where n.id = node.id and n.organization_id = node.organization_id
  returning n.* into node;

  perform postern_private.audit(action, node.id);
  return postern_private.present_node(node);
end $$;

create or replace function postern_public.update_node(id uuid, properties jsonb default null, owner_id uuid default null)
returns postern_public.content_nodes
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  node postern_private.nodes := postern_private.lock_node(id);
begin
  node := postern_private.updated_node(node, postern_private.require_properties(properties));

  if owner_id is not null and owner_id is distinct from node.owner_id then
    -- Conditions give owners rights, so ownership is given and never taken.
    if node.owner_id is distinct from postern.principal_id() and not postern_private.roles_in_workspace(
      (postern_private.caller_access('update')).auth, node.workspace
    ) ?| '{owner,system_admin}' then
      perform postern_private.fail('forbidden', 'Only its owner or a system_admin can give a node away.');
    end if;
    node.owner_id := (postern_private.require_member(node.organization_id, owner_id)).principal_id;
  end if;
  return postern_private.save_node(node, 'node.updated');
end $$;

comment on function postern_public.update_node is
  'Sets the given properties and keeps the others. A null removes a property.';

create or replace function postern_public.translate_node(id uuid, locale text, properties jsonb)
returns postern_public.content_nodes
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  node postern_private.nodes := postern_private.lock_node(id);
  changes pg_catalog.jsonb := postern_private.require_properties(properties);
  translated pg_catalog.jsonb;
begin
  perform postern_private.require_writable(postern_private.require_granted('translate', node), changes);
  locale := lower(replace(postern_private.require_text('locale', locale, 35), '_', '-'));

  if locale !~ '^[a-z]{2,3}(-[a-z0-9]{1,8})*$' then
    perform postern_private.fail_field('locale', 'must be a language tag, such as nl or pt-BR');
  end if;

  translated := postern_private.patch_properties(node.translations -> locale, changes);
  node.translations := postern_private.require_properties(case translated
    when '{}' then node.translations - locale
    else node.translations || jsonb_build_object(locale, translated)
  end);
  return postern_private.save_node(node, 'node.translated');
end $$;

comment on function postern_public.translate_node is 'Sets properties for one locale. A null removes a translation.';

-- A move must not show the caller a hidden property, nor carry one that they wrote to where they may not write it.
create or replace function postern_private.require_movable(subtree postern_private.nodes[], source text, destination text)
returns void
language plpgsql stable as $$
declare
  reading postern_private.content_access := postern_private.caller_access('read');
  creating postern_private.content_access := postern_private.caller_access('create');
  updating postern_private.content_access := postern_private.caller_access('update');
  node postern_private.nodes;
  moved postern_private.nodes;
  writable postern_private.field_filter;
begin
  foreach node in array subtree loop
    moved := node;
    moved.path := postern_private.require_path('path', destination || substr(node.path, length(source) + 1));
    writable := postern_private.resolve(creating, moved);

    if writable.is_only is null then
      perform postern_private.fail('forbidden', format('No grant lets you create %s.', moved.path));
    elsif not postern_private.filter_covers(postern_private.resolve(reading, node), postern_private.resolve(reading, moved)) then
      perform postern_private.fail('forbidden', 'That move would show you properties that are hidden from you.');
    end if;

    perform postern_private.require_writable(
      writable,
      postern_private.filter_properties(node.properties, postern_private.resolve(creating, node))
        || postern_private.filter_properties(node.properties, postern_private.resolve(updating, node))
    );
  end loop;
end $$;

create or replace function postern_public.move_node(id uuid, path text) returns postern_public.content_nodes
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  node postern_private.nodes := postern_private.lock_node(id);
  subtree postern_private.nodes[] := postern_private.lock_removable_subtree(node);
  source postern_private.nodes := node;
begin
  node.path := postern_private.require_path('path', path);

  if node.path = source.path then
    return postern_private.present_node(node);
  elsif postern_private.lies_below(node, source) then
    perform postern_private.fail('cycle_refused', 'A node cannot move below itself.');
  end if;
  perform postern_private.require_movable(subtree, source.path, node.path);
  perform postern_private.require_free_place(node);

  update postern_private.nodes n
  set path = node.path || substr(n.path, length(source.path) + 1)
  from unnest(subtree) as moving
  where n.id = moving.id and n.organization_id = moving.organization_id;

  return postern_private.save_node(node, 'node.moved');
end $$;

comment on function postern_public.move_node is
  'Gives a node a new path, and takes along all below it. Each needs delete where it was and create where it goes.';

create or replace function postern_private.remove_nodes(organization_id uuid, node_ids uuid[]) returns void
language sql as $$
  delete from postern_private.nodes n where n.organization_id = $1 and n.id = any (node_ids);

  delete from postern_public.relationships r
  where r.organization_id = $1 and (r.source_id = any (node_ids) or r.target_id = any (node_ids));
$$;

create or replace function postern_public.delete_node(id uuid, with_descendants boolean default null) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  node postern_private.nodes := postern_private.lock_node(id);
  node_ids pg_catalog.uuid[] := array(select n.id from unnest(postern_private.lock_removable_subtree(node)) n);
begin
  if cardinality(node_ids) > 1 and with_descendants is not true then
    perform postern_private.fail('conflict', 'This node has children. Delete them first, or pass with_descendants.');
  end if;

  perform postern_private.remove_nodes(node.organization_id, node_ids);
  perform postern_private.audit('node.deleted', node.id, jsonb_build_object('nodes', cardinality(node_ids)));
end $$;

comment on function postern_public.delete_node is 'Deletes a node and its relationships.';
