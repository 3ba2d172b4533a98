create or replace function postern_private.grant_matches(given postern_public.content_grants, node postern_private.nodes)
returns boolean
language sql immutable
return postern_private.matches_glob(node.workspace, given.workspace)
  and postern_private.matches_glob(node.branch, given.branch_pattern)
  and (given.node_types is null or node.node_type = any (given.node_types))
  and (node.path || '/') ^@ (given.path_prefix || '/')
  and (given.path_regex is null or node.path ~ given.path_regex);

-- The one decision. The most specific of the matching grants decide: each whose condition is true adds its fields.
-- Only grants that start with the node's path or an ancestor's are looked at, so the others cost next to nothing.
-- For a node that is known to be granted, a sole deciding grant must be the reason, so its condition is not run again.
create or replace function postern_private.resolve(
  access postern_private.content_access,
  node postern_private.nodes,
  is_granted boolean default false
) returns postern_private.field_filter
language plpgsql stable as $$
declare
  prefix text := node.path;
  place integer;
  candidate postern_public.content_grants;
  highest integer := 0;
  deciding integer[] := '{}';
  filter postern_private.field_filter;
begin
  loop
    foreach place in array array_positions(access.prefixes, prefix) loop
      continue when access.specificities[place] < highest;
      candidate := access.grants[place];

      if postern_private.grant_matches(candidate, node) then
        deciding := case when candidate.specificity = highest then deciding || place else array[place] end;
        highest := candidate.specificity;
      end if;
    end loop;

    exit when prefix = '';
    prefix := postern_private.path_above(prefix);
  end loop;

  foreach place in array deciding loop
    candidate := access.grants[place];

    if candidate.program is null
      or (is_granted and cardinality(deciding) = 1)
      or postern_private.run_condition(candidate.program, node, access.auth)
    then
      filter := case
        when filter.is_only is null then postern_private.grant_filter(candidate)
        else postern_private.unite_filters(filter, postern_private.grant_filter(candidate))
      end;
    end if;
  end loop;
  return filter;
end $$;

create or replace function postern_private.is_granted(access postern_private.content_access, node postern_private.nodes)
returns boolean
language plpgsql stable security definer parallel restricted set search_path = '' as $$
begin
  return (postern_private.resolve(access, node)).is_only is not null;
end $$;

-- These two are for nodes that have passed the policy.
create or replace function postern_private.readable_properties(
  access postern_private.content_access,
  node postern_private.nodes
) returns jsonb
language plpgsql stable security definer parallel restricted set search_path = '' as $$
begin
  if not access.has_filters then
    return node.properties;
  end if;
  return postern_private.filter_properties(node.properties, postern_private.resolve(access, node, true));
end $$;

create or replace function postern_private.readable_translations(
  access postern_private.content_access,
  node postern_private.nodes
) returns jsonb
language plpgsql stable security definer parallel restricted set search_path = '' as $$
begin
  if not access.has_filters then
    return node.translations;
  end if;
  return postern_private.filter_translations(node.translations, postern_private.resolve(access, node, true));
end $$;
