create or replace function postern_private.role_by_code(organization_id uuid, code text) returns postern_public.roles
language sql stable as $$
  select r from postern_public.roles r where r.organization_id = $1 and r.code = $2;
$$;

create or replace function postern_private.find_workspace(organization_id uuid, name text)
returns postern_public.workspaces
language sql stable as $$
  select w from postern_public.workspaces w where w.organization_id = $1 and w.name = lower(btrim($2));
$$;

create or replace function postern_private.require_workspace(organization_id uuid, name text)
returns postern_public.workspaces
language plpgsql stable as $$
declare
  workspace postern_public.workspaces := postern_private.find_workspace(organization_id, name);
begin
  if workspace.id is null then
    perform postern_private.fail('workspace_not_found');
  end if;
  return workspace;
end $$;

create or replace function postern_public.workspaces_default_roles(workspace postern_public.workspaces) returns text[]
language sql stable
return postern_private.role_codes(workspace.default_role_ids);

comment on function postern_public.workspaces_default_roles is 'What an invitation or a request gives when it names no role.';

create or replace function postern_private.describe_workspace(workspace postern_public.workspaces) returns jsonb
language sql stable as $$
  select to_jsonb(workspace) - '{id,organization_id,default_role_ids}'::text[]
    || jsonb_build_object('default_roles', postern_public.workspaces_default_roles(workspace));
$$;

create or replace function postern_private.insert_workspace(organization_id uuid, name text)
returns postern_public.workspaces
language plpgsql as $$
declare
  created postern_public.workspaces;
begin
  name := lower(postern_private.require_text('name', name, 63));

  if name !~ '^[a-z0-9][a-z0-9_.:-]*$' then
    perform postern_private.fail_field('name', 'must be letters, digits and _ . : -');
  elsif (select count(*) from postern_public.workspaces w where w.organization_id = $1) >= 200 then
    perform postern_private.fail('limit_reached', 'An organization can have 200 workspaces.');
  end if;

  insert into postern_public.workspaces (organization_id, name)
  values (organization_id, name)
  on conflict do nothing
  returning * into created;

  if not found then
    perform postern_private.fail('conflict', 'A workspace already has that name.', '{"name": "is taken"}');
  end if;
  perform postern_private.audit('workspace.created', created.id, null, jsonb_build_object('name', name), organization_id);

  if name = 'users' then
    perform postern_private.open_homes(organization_id);
  end if;
  return created;
end $$;

-- The changes are named as describe_workspace names them.
create or replace function postern_private.change_workspace(before postern_public.workspaces, changes jsonb)
returns postern_public.workspaces
language plpgsql as $$
declare
  after postern_public.workspaces := jsonb_populate_record(before, changes);
begin
  after.node_types := postern_private.clean_list('node_types', after.node_types);
  after.anonymous_interfaces := postern_private.clean_list(
    'anonymous_interfaces', array(select lower(unnest(after.anonymous_interfaces)))
  );
  perform postern_private.require_between('invitation_expiry_days', after.invitation_expiry_days, 1, 30);
  perform postern_private.require_between('max_pending_requests', after.max_pending_requests, 1, 100);

  if not after.anonymous_interfaces <@ '{http,sql}' then
    perform postern_private.fail_field('anonymous_interfaces', 'can only name http and sql');
  elsif changes ? 'default_roles' then
    after.default_role_ids := postern_private.find_shareable_roles(
      before.organization_id, 'default_roles', postern_private.text_array(changes -> 'default_roles')
    );
  end if;

  update postern_public.workspaces w
  set node_types = after.node_types,
    anonymous_interfaces = after.anonymous_interfaces,
    allow_invitations = after.allow_invitations,
    invitation_expiry_days = after.invitation_expiry_days,
    allow_access_requests = after.allow_access_requests,
    require_approval = after.require_approval,
    max_pending_requests = after.max_pending_requests,
    default_role_ids = after.default_role_ids
  where w.id = before.id;

  perform postern_private.audit_change(
    'workspace.updated',
    before.id,
    postern_private.describe_workspace(before),
    postern_private.describe_workspace(after),
    before.organization_id
  );
  return after;
end $$;

create or replace function postern_public.create_workspace(organization_id uuid, name text, node_types text[] default null)
returns postern_public.workspaces
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
  perform postern_private.authorize_change(organization_id, 'content.manage_workspaces');
  return postern_private.change_workspace(
    postern_private.insert_workspace(organization_id, name), jsonb_build_object('node_types', node_types)
  );
end $$;

comment on function postern_public.create_workspace is
  'Creates a workspace. The one called `users` holds a home for each member.';

create or replace function postern_public.update_workspace(
  organization_id uuid,
  workspace text,
  node_types text[] default null,
  anonymous_interfaces text[] default null,
  allow_invitations boolean default null,
  invitation_expiry_days integer default null,
  allow_access_requests boolean default null,
  require_approval boolean default null,
  max_pending_requests integer default null,
  default_roles text[] default null
) returns postern_public.workspaces
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller pg_catalog.jsonb := postern_private.authorize_change(organization_id, 'content.manage_workspaces');
  before postern_public.workspaces := postern_private.require_workspace(organization_id, workspace);
  joining pg_catalog.jsonb := jsonb_strip_nulls(jsonb_build_object(
    'allow_invitations', allow_invitations,
    'invitation_expiry_days', invitation_expiry_days,
    'allow_access_requests', allow_access_requests,
    'require_approval', require_approval,
    'max_pending_requests', max_pending_requests,
    'default_roles', default_roles
  ));
  after postern_public.workspaces := postern_private.change_workspace(before, joining || jsonb_strip_nulls(
    jsonb_build_object('node_types', node_types, 'anonymous_interfaces', anonymous_interfaces)
  ));
begin
  caller := postern_private.within_workspace(caller, before.id);

  if joining <> '{}' then
    perform postern_private.authorize(organization_id, 'organizations.manage_members');
    perform postern_private.require_holding(caller, after.default_role_ids);
  end if;

  -- Opening an interface hands the role anonymous to everyone, a superadmin included.
  if not before.anonymous_interfaces @> after.anonymous_interfaces then
    perform postern_private.require_holding(
      caller - 'is_superadmin', postern_private.find_roles(organization_id, '{anonymous}')
    );
  end if;
  return after;
end $$;

comment on function postern_public.update_workspace is
  'Changes a workspace''s node types, anonymous access and ways in. A list that is given replaces the old one.';

create or replace function postern_public.delete_workspace(organization_id uuid, workspace text) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  target postern_public.workspaces;
begin
  perform postern_private.authorize_change(organization_id, 'content.manage_workspaces');
  target := postern_private.require_workspace(organization_id, workspace);

  -- This waits for nodes that are on their way in.
  perform from postern_public.workspaces w where w.id = target.id for update;

  if exists (
    select
    from postern_private.nodes n
    where n.organization_id = target.organization_id
      and n.workspace = target.name
      and not (target.name = 'users' and n.properties - 'display_name' = '{}' and n.path in ('/users', '/users/' || n.id))
  ) then
    perform postern_private.fail('conflict', 'This workspace still has nodes. Delete them first.');
  end if;

  perform postern_private.audit('workspace.deleted', target.id, postern_private.describe_workspace(target), null, organization_id);
  delete from postern_public.workspaces w where w.id = target.id;
end $$;

comment on function postern_public.delete_workspace is 'Deletes an empty workspace, and the roles that people hold in it.';
