-- Which grants someone has.

-- What owner and system_admin stand for. No pattern can outrank it.
create or replace function postern_private.boundless_grant(workspace text) returns postern_public.content_grants
language plpgsql immutable as $$
declare
  boundless postern_public.content_grants;
begin
  boundless.workspace := workspace;
  boundless.path := '/**';
  boundless.path_prefix := '';
  boundless.operations := postern_private.node_operations();
  boundless.specificity := 1000000;
  return boundless;
end $$;

-- The grants of exactly these roles. Held in one workspace, they reach no other.
create or replace function postern_private.grants_of(organization_id uuid, role_ids uuid[], workspace text default null)
returns setof postern_public.content_grants
language sql stable as $$
  select g.id, g.organization_id, g.role_id, g.ordinal, coalesce(grants_of.workspace, g.workspace), g.branch_pattern,
    g.path, g.node_types, g.operations, g.fields, g.except_fields, g.condition,
    g.specificity, g.path_prefix, g.path_regex, g.program, g.lookups, g.sufficient
  from postern_public.content_grants g
  where g.organization_id = grants_of.organization_id
    and g.role_id = any (role_ids)
    and (grants_of.workspace is null or postern_private.matches_glob(grants_of.workspace, g.workspace))
  union all
  select boundless.*
  from postern_private.boundless_grant(grants_of.workspace) as boundless
  where exists (
    select
    from postern_public.roles r
    where r.organization_id = grants_of.organization_id and r.code in ('owner', 'system_admin') and r.id = any (role_ids)
  );
$$;

-- The roles that count for a member, inherited ones included: first everywhere, and then in single workspaces.
-- For an anonymous caller, the workspaces that are open to their interface.
create or replace function postern_private.content_roles(organization_id uuid, principal_id uuid, interface text)
returns table (workspace text, role_ids uuid[])
language sql stable as $$
  select null, m.role_ids || r.id
  from postern_private.member_rights m
  join postern_public.roles r on r.organization_id = m.organization_id and r.code = 'authenticated_user'
  where m.organization_id = content_roles.organization_id and m.principal_id = content_roles.principal_id
  union all
  select w.name, postern_private.expand_roles(array_agg(held.role_id))
  from postern_public.workspace_roles held
  join postern_public.workspaces w on w.id = held.workspace_id
  where held.organization_id = content_roles.organization_id and held.principal_id = content_roles.principal_id
  group by w.name
  union all
  select w.name, array[r.id]
  from postern_public.workspaces w
  join postern_public.roles r on r.organization_id = w.organization_id and r.code = 'anonymous'
  where content_roles.principal_id is null
    and w.organization_id = content_roles.organization_id
    and interface = any (w.anonymous_interfaces);
$$;

create or replace function postern_private.narrowing_allows(caller jsonb, operation text) returns boolean
language sql immutable
return not caller ? 'narrowed_to'
  or caller -> 'narrowed_to' ? case operation when 'read' then 'content.read' else 'content.write' end;

-- The setting needs no seal: it only picks among what organizations have opened to everyone.
create or replace function postern.visit(organization_id uuid) returns void
language sql
begin atomic
  select set_config('postern.visited_organization_id', coalesce(organization_id::text, ''), true);
end;

comment on function postern.visit is 'Names the organization whose content an anonymous caller reads in this transaction.';

-- The organization whose content the caller reaches.
create or replace function postern_private.content_organization_id(caller jsonb) returns uuid
language plpgsql stable security definer parallel restricted set search_path = pg_catalog, pg_temp as $$
begin
  if caller ? 'principal_id' then
    return caller ->> 'organization_id';
  end if;

  return (
    select o.id
    from postern_public.organizations o
    where o.id = postern_private.json_uuid(to_jsonb(current_setting('postern.visited_organization_id', true)))
      and o.activated_at is not null
      and o.suspended_at is null
      and not postern_private.is_locked_down(o.id)
  );
end $$;

create or replace function postern_private.content_auth(caller jsonb, workspace_roles jsonb) returns jsonb
language sql stable as $$
  select jsonb_build_object(
    'id', caller -> 'principal_id',
    'home', '/users/' || (caller ->> 'principal_id'),
    'email', caller -> 'email',
    'kind', caller -> 'principal_kind',
    'is_anonymous', not caller ? 'principal_id',
    'is_staff', caller @> '{"is_staff": true}',
    'is_superadmin', caller @> '{"is_superadmin": true}',
    'is_system', caller @> '{"principal_kind": "system"}',
    'is_impersonated', caller ? 'impersonation_id',
    'mfa', caller @> '{"mfa": true}',
    'organization_id', caller -> 'organization_id',
    'roles', case when caller ? 'principal_id' then caller -> 'roles' || '["authenticated_user"]' else '["anonymous"]' end,
    'groups', coalesce(caller -> 'groups', '[]'),
    'permissions', coalesce(caller -> 'permissions', '[]'),
    'workspace_roles', workspace_roles
  );
$$;

-- Everything that deciding on a node needs to know of the caller. A statement loads it once.
create or replace function postern_private.caller_access(operation text) returns postern_private.content_access
language plpgsql stable security definer parallel restricted
set search_path = pg_catalog, pg_temp set plan_cache_mode = force_generic_plan as $$
declare
  caller pg_catalog.jsonb := coalesce(postern_private.context(), '{}');
  tenant_id pg_catalog.uuid := postern_private.content_organization_id(caller);
  caller_id pg_catalog.uuid := caller ->> 'principal_id';
  interface pg_catalog.text := coalesce(caller #>> '{request,interface}', 'sql');
  access postern_private.content_access;
  workspace_roles pg_catalog.jsonb;
  has_lookups boolean;
begin
  with held as materialized (
    select * from postern_private.content_roles(tenant_id, caller_id, interface)
    where postern_private.narrowing_allows(caller, operation)
  )
  select coalesce(max(length(g.path_prefix)), 0),
    coalesce(array_agg(hashtext(g.path_prefix)), '{}'),
    array_agg(g.specificity),
    array_agg(g),
    case when min(filter.names) = max(filter.names) and bool_and(filter.is_only) = bool_or(filter.is_only) then
      (bool_and(filter.is_only), min(filter.names))::postern_private.field_filter
    end,
    count(g.lookups) > 0,
    (select jsonb_object_agg(h.workspace, postern_private.role_codes(h.role_ids)) from held h where h.workspace is not null)
  into access.longest_prefix, access.prefix_hashes, access.specificities, access.grants, access.common_filter,
    has_lookups, workspace_roles
  from held,
    postern_private.grants_of(tenant_id, held.role_ids, held.workspace) g,
    lateral (select g.fields is not null as is_only, coalesce(g.fields, g.except_fields, '{}') as names) as filter
  where operation = any (g.operations);

  access.unprefixed := array_positions(access.prefix_hashes, hashtext(''));
  access.auth := postern_private.content_auth(caller, workspace_roles);

  if has_lookups then
    select access.auth || jsonb_object_agg(lookup #>> '{}', case lookup
      when '"claims"' then postern_private.caller_claims()
      when '"address"' then to_jsonb(postern_private.caller_address())
      when '"slug"' then to_jsonb(postern_private.caller_organization_slug())
      else postern_private.walk_from(caller_id, lookup)
    end)
    into access.auth
    from (select distinct unnest(g.lookups) as lookup from unnest(access.grants) g) as wanted;
  end if;
  return access;
end $$;
