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
language plpgsql stable security definer parallel restricted set search_path = pg_catalog, pg_temp as $$
declare
  prefix pg_catalog.text;
  place integer;
  candidate postern_public.content_grants;
  highest integer := 0;
  -- The grant that is taken to be the reason, until another ties with it.
  assumed integer;
  filter postern_private.field_filter;
begin
  if is_granted and (access.common_filter).is_only is not null then
    return access.common_filter;
  end if;

  prefix := postern_private.path_above(left(node.path || '/', access.longest_prefix + 1));
  while prefix is not null loop
    foreach place in array case prefix
      when '' then access.unprefixed
      else array_positions(access.prefix_hashes, hashtext(prefix))
    end
    loop
      continue when access.specificities[place] < highest;
      candidate := access.grants[place];
      continue when not postern_private.grant_matches(candidate, node);

      if candidate.specificity > highest then
        highest := candidate.specificity;
        assumed := case when is_granted then place end;
        filter := case
          when is_granted or postern_private.meets_condition(candidate, node, access.auth)
          then postern_private.grant_filter(candidate)
        end;
      else
        if assumed is not null then
          candidate := access.grants[assumed];
          filter := case when postern_private.meets_condition(candidate, node, access.auth) then filter end;
          assumed := null;
          candidate := access.grants[place];
        end if;

        if postern_private.meets_condition(candidate, node, access.auth) then
          filter := postern_private.unite_filters(filter, postern_private.grant_filter(candidate));
        end if;
      end if;
    end loop;
    prefix := postern_private.path_above(nullif(prefix, ''));
  end loop;
  return filter;
end $$;

create or replace function postern_private.is_granted(access postern_private.content_access, node postern_private.nodes)
returns boolean
language sql stable parallel restricted
return (postern_private.resolve(access, node)).is_only is not null;
