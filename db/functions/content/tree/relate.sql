create or replace function postern_private.require_relatable(operation text, node postern_private.nodes) returns void
language plpgsql stable as $$
begin
  perform postern_private.require_granted(operation, node);

  -- A home has its member's id, so its edges count in the rules of tables too.
  if postern_private.is_home(node) and not postern.has_permission('relationships.manage') then
    perform postern_private.fail('forbidden', 'An edge to a home needs the permission relationships.manage.');
  end if;
end $$;

-- Rules follow an edge from either end, so both ends must allow it.
create or replace function postern_private.lock_ends(operation text, source_id uuid, target_id uuid) returns void
language plpgsql as $$
declare
  node postern_private.nodes;
begin
  if source_id is null or target_id is null then
    perform postern_private.fail('node_not_found');
  end if;

  foreach node in array array[
    postern_private.lock_node(least(source_id, target_id)), postern_private.lock_node(greatest(source_id, target_id))
  ] loop
    perform postern_private.require_relatable(operation, node);
  end loop;
end $$;

create or replace function postern_public.relate_nodes(source_id uuid, type text, target_id uuid) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
  perform postern_private.lock_ends('relate', source_id, target_id);
  type := postern_private.require_text('type', type, 100);

  insert into postern_public.relationships (organization_id, source_id, type, target_id)
  values (postern.organization_id(), source_id, type, target_id)
  on conflict do nothing;
end $$;

comment on function postern_public.relate_nodes is 'Adds a typed edge from one node to another. It needs relate on both.';

create or replace function postern_public.unrelate_nodes(source_id uuid, type text, target_id uuid) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
  perform postern_private.lock_ends('unrelate', source_id, target_id);
  type := postern_private.require_text('type', type, 100);

  delete from postern_public.relationships r
  where r.organization_id = postern.organization_id()
    and (r.source_id, r.type, r.target_id) = (unrelate_nodes.source_id, unrelate_nodes.type, unrelate_nodes.target_id);
end $$;

comment on function postern_public.unrelate_nodes is 'Removes an edge between two nodes. It needs unrelate on both.';
