create or replace function postern_private.describe_role(role_id uuid) returns jsonb
language sql stable as $$
  select jsonb_build_object(
    'code', r.code,
    'name', r.name,
    'description', r.description,
    'is_staff', r.is_staff,
    'permissions', postern_public.roles_permissions(r),
    'inherits', postern_public.roles_inherits(r)
  )
  from postern_public.roles r
  where r.id = role_id;
$$;

create or replace function postern_private.require_role(organization_id uuid, role_id uuid) returns postern_public.roles
language plpgsql stable as $$
declare
  role postern_public.roles;
begin
  select * into role from postern_public.roles r where r.id = role_id and r.organization_id = require_role.organization_id;

  if not found then
    perform postern_private.fail('not_found', 'This organization has no such role.');
  end if;
  return role;
end $$;

-- A custom role that the caller may change: one that gives nothing they lack.
create or replace function postern_private.require_editable_role(caller jsonb, organization_id uuid, role_id uuid)
returns postern_public.roles
language plpgsql stable as $$
declare
  role postern_public.roles := postern_private.require_role(organization_id, role_id);
begin
  if role.is_system then
    perform postern_private.fail('system_role');
  end if;

  perform postern_private.require_holding(caller, array[role_id]);
  return role;
end $$;

-- Null leaves that list as it is.
create or replace function postern_private.put_role_rights(
  caller jsonb,
  role postern_public.roles,
  permissions text[],
  inherits text[]
) returns void
language plpgsql as $$
declare
  codes text[] := postern_private.require_permissions(permissions);
  source_ids uuid[] := postern_private.find_shareable_roles(role.organization_id, 'inherits', inherits);
begin
  perform postern_private.require_holding(caller, source_ids || role.id, codes);

  if role.id = any (postern_private.expand_roles(source_ids)) then
    perform postern_private.fail('cycle_refused', format('The role %s would inherit from itself.', role.code));
  end if;

  if permissions is not null then
    delete from postern_public.role_permissions p where p.role_id = role.id and p.permission_code <> all (codes);

    insert into postern_public.role_permissions (role_id, permission_code)
    select role.id, unnest(codes)
    on conflict do nothing;
  end if;

  if inherits is not null then
    delete from postern_public.role_inheritances i where i.role_id = role.id and i.inherited_role_id <> all (
      source_ids
    );

    insert into postern_public.role_inheritances (organization_id, role_id, inherited_role_id)
    select role.organization_id, role.id, unnest(source_ids)
    on conflict do nothing;
  end if;

  perform postern_private.refuse_self_promotion(caller, role.organization_id);
end $$;

create or replace function postern_public.create_role(
  organization_id uuid,
  code text,
  name text default null,
  description text default null,
  permissions text[] default null,
  inherits text[] default null,
  is_staff boolean default null
) returns postern_public.roles
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller pg_catalog.jsonb := postern_private.authorize_change(organization_id, 'organizations.manage_roles');
  role postern_public.roles;
begin
  if (select count(*) from postern_public.roles r where r.organization_id = create_role.organization_id) >= 1000 then
    perform postern_private.fail('limit_reached', 'An organization can have 1000 roles.');
  end if;

  insert into postern_public.roles (organization_id, code, name, description, is_staff)
  values (
    organization_id,
    postern_private.require_code(code),
    postern_private.require_text('name', coalesce(name, code), 200),
    postern_private.clean_text('description', description, 1000, is_multiline => true),
    coalesce(is_staff, true)
  )
  on conflict do nothing
  returning * into role;

  if not found then
    perform postern_private.fail('conflict', 'A role already has that code.', '{"code": "is taken"}');
  end if;

  perform postern_private.put_role_rights(caller, role, permissions, inherits);
  perform postern_private.audit('role.created', role.id, null, postern_private.describe_role(role.id), organization_id);
  return role;
end $$;

comment on function postern_public.create_role is 'Creates a custom role, out of permissions and roles that you hold.';

create or replace function postern_public.update_role(
  organization_id uuid,
  role_id uuid,
  name text default null,
  description text default null,
  permissions text[] default null,
  inherits text[] default null,
  is_staff boolean default null
) returns postern_public.roles
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller pg_catalog.jsonb := postern_private.authorize_change(organization_id, 'organizations.manage_roles');
  role postern_public.roles := postern_private.require_editable_role(caller, organization_id, role_id);
  before pg_catalog.jsonb := postern_private.describe_role(role_id);
begin
  update postern_public.roles r
  set name = postern_private.require_text('name', coalesce(update_role.name, r.name), 200),
    description = postern_private.clean_text(
      'description', coalesce(update_role.description, r.description), 1000, true
    ),
    is_staff = coalesce(update_role.is_staff, r.is_staff)
  where r.id = role_id
  returning r.* into role;

  perform postern_private.put_role_rights(caller, role, permissions, inherits);
  perform postern_private.audit_change(
    'role.updated', role_id, before, postern_private.describe_role(role_id), organization_id
  );
  return role;
end $$;

comment on function postern_public.update_role is 'Changes a custom role. A list that is given replaces the old one.';

create or replace function postern_public.delete_role(organization_id uuid, role_id uuid) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller pg_catalog.jsonb := postern_private.authorize_change(organization_id, 'organizations.manage_roles');
begin
  perform postern_private.require_editable_role(caller, organization_id, role_id);
  perform postern_private.audit('role.deleted', role_id, postern_private.describe_role(role_id), null, organization_id);

  delete from postern_public.roles r where r.id = role_id;

  -- It may have stood in the way of a template with the same code.
  perform postern_private.apply_templates(array[organization_id]);
end $$;

comment on function postern_public.delete_role is 'Deletes a custom role, and takes it from everyone who holds it.';
