create or replace function postern_private.grant_matches(given postern_public.content_grants, node postern_private.nodes)
returns boolean
language sql immutable
return postern_private.matches_glob(node.workspace, given.workspace)
  and postern_private.matches_glob(node.branch, given.branch_pattern)
  and (given.node_types is null or node.node_type = any (given.node_types))
  and (node.path || '/') ^@ (given.path_prefix || '/')
  and (given.path_regex is null or node.path ~ given.path_regex);

create or replace function postern_private.meets_condition(
  given postern_public.content_grants, node postern_private.nodes, auth jsonb
) returns boolean
language sql stable
return given.program is null
  or node.properties @> any (given.sufficient)
  or postern_private.run_condition(given.program, node, auth);

-- The one decision. The most specific of the matching grants decide: each whose condition is true adds its fields.
-- Only grants that start with the node's path or an ancestor's are looked at, so the others cost next to nothing.
-- For a node that is known to be granted, a sole deciding grant must be the reason, so its condition is not run again.
create or replace function postern_private.resolve(
  access postern_private.content_access,
  node postern_private.nodes,
  is_granted boolean default false
) returns postern_private.field_filter
language plpgsql stable security definer parallel restricted set search_path = '' as $$
declare
  prefix text;
  place integer;
  candidate postern_public.content_grants;
  highest integer := 0;
  deciding integer;
  ties integer[];
  filter postern_private.field_filter;
begin
  if is_granted and (access.common_filter).is_only is not null then
    return access.common_filter;
  end if;

  prefix := postern_private.path_above(left(node.path || '/', access.longest_prefix + 1));
  loop
    foreach place in array array_positions(access.prefix_hashes, hashtext(prefix)) loop
      continue when access.specificities[place] < highest;
      candidate := access.grants[place];
      continue when not postern_private.grant_matches(candidate, node);

      if candidate.specificity = highest then
        ties := ties || place;
      else
        deciding := place;
        highest := candidate.specificity;
        ties := null;
      end if;
    end loop;
    exit when coalesce(prefix, '') = '';
    prefix := postern_private.path_above(prefix);
  end loop;

  if deciding is null then
    return null;
  elsif ties is null then
    candidate := access.grants[deciding];
    return case
      when is_granted or postern_private.meets_condition(candidate, node, access.auth) then postern_private.grant_filter(candidate)
    end;
  end if;

  foreach place in array ties || deciding loop
    candidate := access.grants[place];

    if postern_private.meets_condition(candidate, node, access.auth) then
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
language sql stable parallel restricted
return (postern_private.resolve(access, node)).is_only is not null;
