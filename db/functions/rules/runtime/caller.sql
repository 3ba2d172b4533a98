-- What compiled rules ask about the caller. Each call checks the sealed context once.

select postern_private.define_setting(name, 'false', 'true|false', description)
from (values
  ('anonymous_http', 'Whether rules apply to HTTP requests without a credential. If not, those get nothing.'),
  ('anonymous_sql', 'Whether rules apply to SQL clients that have not authenticated. If not, those get nothing.')
) as settings (name, description);

create or replace function postern_private.is_admitted() returns boolean
language plpgsql stable security definer parallel restricted set search_path = pg_catalog, pg_temp as $$
declare
  context pg_catalog.jsonb := postern_private.context();
begin
  if context ? 'principal_id' then
    return not context ? 'is_confined';
  end if;
  return postern_private.setting(
    case context #>> '{request,interface}' when 'http' then 'anonymous_http' else 'anonymous_sql' end
  )::boolean;
end $$;

create or replace function postern_private.context_list(key text) returns text[]
language plpgsql stable security definer parallel restricted set search_path = pg_catalog, pg_temp as $$
begin
  return array(select jsonb_array_elements_text(postern_private.context() -> key));
end $$;

create or replace function postern_private.caller_organization_slug() returns text
language plpgsql stable security definer parallel restricted set search_path = pg_catalog, pg_temp as $$
begin
  return (select o.slug from postern_public.organizations o where o.id = (select postern.organization_id()));
end $$;

-- Its id, and its slug unless that could pass for another's id.
create or replace function postern_private.caller_organization_names() returns text[]
language plpgsql stable security definer parallel restricted set search_path = pg_catalog, pg_temp as $$
begin
  return (
    select array_remove(array[o.id::text, case when postern_private.json_uuid(to_jsonb(o.slug)) is null then o.slug end], null)
    from postern_public.organizations o
    where o.id = (select postern.organization_id())
  );
end $$;

-- The caller's organizations or groups, where they hold all of the permissions and any of the roles.
-- Everyone owns a personal organization that has their own id, within what their credential may do.
create or replace function postern_private.member_entity_ids(kind text, permissions text[], roles text[]) returns uuid[]
language plpgsql stable security definer parallel restricted set search_path = pg_catalog, pg_temp as $$
declare
  context pg_catalog.jsonb := postern_private.context();
  caller_id pg_catalog.uuid := context ->> 'principal_id';
  ids pg_catalog.uuid[] := array(
    select r.organization_id
    from postern_private.caller_rights r
    where r.permissions @> member_entity_ids.permissions
      and (member_entity_ids.roles is null or r.roles && member_entity_ids.roles)
  );
begin
  if kind = 'group' then
    return array(
      select m.group_id
      from postern_public.group_members m
      where m.principal_id = caller_id and m.organization_id = any (ids)
    );
  elsif caller_id is null
    or context ? 'bound_organization_id'
    or array_position(permissions, null) is not null
    or (context ? 'narrowed_to' and (roles is not null or not context -> 'narrowed_to' ?& permissions))
  then
    return ids;
  end if;
  return ids || caller_id;
end $$;

-- The caller, and everyone who shares one of those organizations or groups.
create or replace function postern_private.peer_ids(kind text, permissions text[], roles text[]) returns setof uuid
language plpgsql stable security definer parallel restricted set search_path = pg_catalog, pg_temp as $$
declare
  ids pg_catalog.uuid[] := postern_private.member_entity_ids(kind, permissions, roles);
begin
  return query
  select m.principal_id from postern_public.memberships m where kind = 'organization' and m.organization_id = any (ids)
  union
  select m.principal_id from postern_public.group_members m where kind = 'group' and m.group_id = any (ids)
  union
  select id from postern.principal_id() as id where id is not null;
end $$;

-- The caller's reports, or their managers, in each of their organizations.
create or replace function postern_private.hierarchy(goes_down boolean, max_depth integer)
returns table (organization_id uuid, principal_id uuid)
language sql stable security definer parallel restricted set search_path = pg_catalog, pg_temp as $$
  with recursive walk (organization_id, principal_id, depth) as (
    select r.organization_id, r.principal_id, 0 from postern_private.caller_rights r
    union
    -- Without a limit the depth stays 0, so that union ends a cycle.
    select m.organization_id,
      case when goes_down then m.principal_id else m.manager_id end,
      case when max_depth is null then 0 else w.depth + 1 end
    from walk w
    join postern_public.memberships m on m.organization_id = w.organization_id
      and ((goes_down and m.manager_id = w.principal_id) or (not goes_down and m.principal_id = w.principal_id))
    where max_depth is null or w.depth < max_depth
  )
  select w.organization_id, w.principal_id from walk w where w.principal_id <> (select postern.principal_id());
$$;

-- The ids whose shortest way from the start, over the current organization's relationships, has such a length.
create or replace function postern_private.related_ids(
  start_id uuid,
  types text[],
  min_depth integer,
  max_depth integer,
  follows_outgoing boolean,
  follows_incoming boolean
) returns uuid[]
language plpgsql stable strict security definer parallel restricted set search_path = pg_catalog, pg_temp as $$
declare
  tenant_id pg_catalog.uuid := postern.organization_id();
  frontier pg_catalog.uuid[] := array[start_id];
  seen pg_catalog.uuid[] := frontier;
  reached pg_catalog.uuid[] := '{}';
begin
  for depth in 1 .. max_depth loop
    frontier := array(
      select r.target_id
      from postern_public.relationships r
      where follows_outgoing and r.organization_id = tenant_id and r.source_id = any (frontier) and r.type = any (types)
      union
      select r.source_id
      from postern_public.relationships r
      where follows_incoming and r.organization_id = tenant_id and r.target_id = any (frontier) and r.type = any (types)
      except
      select unnest(seen)
    );
    exit when frontier = '{}';

    seen := seen || frontier;
    if depth >= min_depth then
      reached := reached || frontier;
    end if;
  end loop;
  return reached;
end $$;
