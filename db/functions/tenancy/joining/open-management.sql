-- Ways in that need nobody's approval, and that lead to a say over the organization.

select postern_private.define_error(
  'confirmation_required', 409, 'This lets anyone who joins manage the organization. Confirm that you mean it.'
);

create or replace function postern_private.managing_permissions() returns text[]
language sql immutable
return '{
  organizations.update, organizations.manage_members, organizations.manage_roles, organizations.manage_domains,
  organizations.manage_service_accounts, audit_log.view_org, customers.manage, claims.manage, relationships.manage,
  share_links.manage, content.manage_workspaces
}'::text[];

-- The managing roles and permissions among these and all that they inherit.
create or replace function postern_private.managing_rights(role_ids uuid[], permissions text[] default '{}') returns text[]
language plpgsql stable as $$
declare
  held_ids uuid[] := postern_private.expand_roles(role_ids);
begin
  return array(
    select code from unnest(postern_private.role_codes(held_ids)) as code where code in ('admin', 'system_admin')
    union
    select code
    from unnest(permissions || postern_private.role_permission_codes(held_ids)) as code
    where code = any (postern_private.managing_permissions()) or code = 'customers.impersonate'
    order by 1
  );
end $$;

-- The roles that a person gets just by asking.
create or replace function postern_private.open_role_ids(settings postern_public.join_settings) returns uuid[]
language sql immutable
return array_remove(
  case when settings.allow_access_requests and not settings.require_approval then settings.default_role_ids end
    || array[settings.self_sign_up_role_id],
  null
);

-- For the console: what anyone who joins may manage today.
create or replace function postern_private.open_managing_rights(organization_id uuid) returns text[]
language plpgsql stable security definer set search_path = pg_catalog, pg_temp as $$
begin
  perform postern_private.authorize(organization_id, 'organizations.manage_members');
  return postern_private.managing_rights(postern_private.open_role_ids(postern_private.join_settings_of(organization_id)));
end $$;

create or replace function postern_private.ask_confirmation(rights text[]) returns void
language plpgsql stable as $$
begin
  if rights <> '{}' then
    perform postern_private.fail('confirmation_required', format(
      'This would let anyone join without approval and manage this organization, with %s. To save it, confirm below.',
      case when 'admin' = any (rights) then 'the role admin' else array_to_string(rights, ', ') end
    ));
  end if;
end $$;

-- The console calls this before update_join_settings, unless the person has confirmed. Null stands for what is stored.
create or replace function postern_private.check_ways_in(
  organization_id uuid,
  allow_access_requests boolean default null,
  require_approval boolean default null,
  default_roles text[] default null,
  self_sign_up_role text default null
) returns void
language plpgsql stable security definer set search_path = pg_catalog, pg_temp as $$
declare
  settings postern_public.join_settings := postern_private.join_settings_of(organization_id);
begin
  perform postern_private.authorize(organization_id, 'organizations.manage_members');
  settings.allow_access_requests := coalesce(allow_access_requests, settings.allow_access_requests);
  settings.require_approval := coalesce(require_approval, settings.require_approval);

  if default_roles is not null then
    settings.default_role_ids := postern_private.find_shareable_roles(organization_id, 'default_roles', default_roles);
  end if;

  if self_sign_up_role is not null then
    settings.self_sign_up_role_id :=
      (postern_private.find_shareable_roles(organization_id, 'self_sign_up_role', array[self_sign_up_role]))[1];
  end if;
  perform postern_private.ask_confirmation(postern_private.managing_rights(postern_private.open_role_ids(settings)));
end $$;

-- The same before update_role, for a role that newcomers get or inherit.
create or replace function postern_private.check_role_change(
  organization_id uuid,
  role_id uuid,
  permissions text[] default null,
  inherits text[] default null
) returns void
language plpgsql stable security definer set search_path = pg_catalog, pg_temp as $$
declare
  open_ids pg_catalog.uuid[] := postern_private.open_role_ids(postern_private.join_settings_of(organization_id));
begin
  perform postern_private.authorize(organization_id, 'organizations.manage_roles');

  if role_id = any (postern_private.expand_roles(open_ids)) then
    perform postern_private.ask_confirmation(array(
      select unnest(postern_private.managing_rights(
        postern_private.find_shareable_roles(organization_id, 'inherits', inherits),
        postern_private.require_permissions(permissions)
      ))
      except
      select unnest(postern_private.managing_rights(open_ids))
      order by 1
    ));
  end if;
end $$;
