-- What tenancy's invitations, requests and direct grants do when they name a workspace.

-- Null for no name, which stands for the organization itself.
create or replace function postern_private.named_workspace_id(organization_id uuid, workspace text) returns uuid
language sql stable strict as $$
  select (postern_private.require_workspace(organization_id, workspace)).id;
$$;

create or replace function postern_private.workspace_role_ids(workspace_id uuid, principal_id uuid) returns uuid[]
language sql stable as $$
  select array(select r.role_id from postern_public.workspace_roles r where r.workspace_id = $1 and r.principal_id = $2);
$$;

create or replace function postern_private.has_joined(organization_id uuid, workspace_id uuid, principal_id uuid)
returns boolean
language sql stable as $$
  select case
    when workspace_id is null then postern_private.rights_of(organization_id, principal_id) is not null
    else postern_private.workspace_role_ids(workspace_id, principal_id) <> '{}'
  end;
$$;

-- The ways into a workspace. For someone who is no member yet, the organization's must be open as well.
create or replace function postern_private.workspace_join_settings(
  settings postern_public.join_settings,
  workspace_id uuid,
  principal_id uuid
) returns postern_public.join_settings
language plpgsql stable as $$
declare
  workspace postern_public.workspaces := (select w from postern_public.workspaces w where w.id = workspace_id);
  is_member boolean := postern_private.has_joined(settings.organization_id, null, principal_id);
begin
  if workspace.id is not null then
    settings.allow_invitations := workspace.allow_invitations and settings.allow_invitations;
    settings.allow_access_requests := workspace.allow_access_requests and (is_member or settings.allow_access_requests);
    settings.require_approval := workspace.require_approval or (not is_member and settings.require_approval);
    settings.invitation_expiry_days := workspace.invitation_expiry_days;
    settings.max_pending_requests := workspace.max_pending_requests;
    settings.default_role_ids := workspace.default_role_ids;
  end if;
  return settings;
end $$;

-- The roles that are named, or else the default ones of the workspace or the organization.
create or replace function postern_private.offered_roles_in(organization_id uuid, workspace_id uuid, codes text[])
returns uuid[]
language plpgsql stable as $$
declare
  role_ids uuid[];
begin
  if workspace_id is null then
    return postern_private.offered_roles(organization_id, codes);
  end if;

  select coalesce(nullif(postern_private.find_shareable_roles(w.organization_id, 'roles', codes), '{}'), w.default_role_ids)
  into role_ids
  from postern_public.workspaces w
  where w.id = workspace_id;

  if postern_private.role_codes(role_ids) = '{}' then
    perform postern_private.fail_field('roles', 'must name at least one role, as this workspace has no default');
  end if;
  return role_ids;
end $$;

-- Gives exactly these roles in a workspace. A newcomer becomes a member who holds nothing else.
create or replace function postern_private.put_workspace_roles(
  organization_id uuid,
  workspace_id uuid,
  principal_id uuid,
  role_ids uuid[]
) returns postern_public.memberships
language plpgsql as $$
declare
  before text[] := postern_private.role_codes(postern_private.workspace_role_ids(workspace_id, principal_id));
  after text[] := postern_private.role_codes(role_ids);
begin
  if not postern_private.has_joined(organization_id, null, principal_id) then
    perform postern_private.put_member(
      organization_id, principal_id, postern_private.find_roles(organization_id, '{authenticated_user}')
    );
  end if;

  if before <> after then
    delete from postern_public.workspace_roles r where r.workspace_id = $2 and r.principal_id = $3;

    insert into postern_public.workspace_roles (organization_id, workspace_id, principal_id, role_id)
    select r.organization_id, workspace_id, principal_id, r.id from postern_public.roles r where r.id = any (role_ids);

    perform postern_private.audit(
      'workspace.roles_updated',
      workspace_id,
      jsonb_build_object('roles', before),
      jsonb_build_object('roles', after, 'principal_id', principal_id),
      organization_id
    );
    perform postern_private.close_offers(organization_id, principal_id, workspace_id);
  end if;
  return postern_private.require_member(organization_id, principal_id);
end $$;

-- A change of workspace roles that one member makes to another, or to a newcomer.
create or replace function postern_private.grant_workspace_roles(
  caller jsonb,
  organization_id uuid,
  workspace_id uuid,
  principal_id uuid,
  role_ids uuid[]
) returns void
language plpgsql as $$
declare
  before uuid[] := postern_private.workspace_role_ids(workspace_id, principal_id);
begin
  perform postern_private.require_holding(postern_private.within_workspace(caller, workspace_id), before);
  perform postern_private.require_holding(postern_private.within_workspace(caller, workspace_id), role_ids);
  perform postern_private.refuse_change_to_actor(caller, principal_id) where not before @> role_ids;

  if principal_id = postern.principal_id() and not before @> role_ids and not postern_private.has_authority(caller, 'admin') then
    perform postern_private.fail('forbidden', 'You cannot add to your own access. Ask an owner or an admin.');
  elsif not postern_private.has_joined(organization_id, null, principal_id) then
    perform postern_private.require_allowed_domain(organization_id, postern_private.verified_addresses(principal_id));
  end if;
  perform postern_private.put_workspace_roles(organization_id, workspace_id, principal_id, role_ids);
end $$;

create or replace function postern_public.set_workspace_roles(
  organization_id uuid,
  workspace text,
  principal_id uuid,
  roles text[]
) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller pg_catalog.jsonb := postern_private.authorize_change(organization_id, 'organizations.manage_members');
begin
  perform postern_private.require_member(organization_id, principal_id);
  perform postern_private.grant_workspace_roles(
    caller,
    organization_id,
    (postern_private.require_workspace(organization_id, workspace)).id,
    principal_id,
    postern_private.find_shareable_roles(organization_id, 'roles', roles)
  );
end $$;

comment on function postern_public.set_workspace_roles is
  'Replaces the roles that a member holds in one workspace. An empty list takes them out of it.';

-- An invitation to a workspace must not let a removed member back in.
create or replace function postern_private.end_workspace_invitations() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
  perform postern_private.close_invitation(i.id, 'revoked')
  from postern_public.invitations i
  join postern_public.organizations o on o.id = i.organization_id
  where i.organization_id = old.organization_id
    and i.workspace_id is not null
    and i.status = 'pending'
    and i.email = any (postern_private.verified_addresses(old.principal_id));
  return null;
end $$;

create or replace trigger end_workspace_invitations
after delete on postern_public.memberships
for each row execute function postern_private.end_workspace_invitations();
