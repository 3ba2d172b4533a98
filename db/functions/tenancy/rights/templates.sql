-- Makes the system roles of these organizations equal to the templates. A custom role that had a
-- template's code first stays as it is: taking it over would change what its holders may do.
create or replace function postern_private.apply_templates(organization_ids uuid[]) returns void
language plpgsql as $$
begin
  insert into postern_public.roles as r (organization_id, code, name, description, is_system, is_staff)
  select organization_id, t.code, t.name, t.description, true, t.is_staff
  from unnest(organization_ids) as organization_id, postern_private.role_templates t
  on conflict (organization_id, code) do update
  set name = excluded.name, description = excluded.description, is_staff = excluded.is_staff
  where r.is_system
    and (r.name, r.description, r.is_staff) is distinct from (excluded.name, excluded.description, excluded.is_staff);

  with pairs as (
    select r.id as role_id,
      d.permission_code,
      t.code in ('owner', 'admin') or t.code = any (d.roles) or d.permission_code = any (t.permissions) as is_wanted
    from postern_public.roles r
    join postern_private.role_templates t on t.code = r.code
    cross join postern_private.permission_defaults d
    where r.organization_id = any (organization_ids) and r.is_system
  ),
  removed as (
    delete from postern_public.role_permissions p
    using pairs
    where (p.role_id, p.permission_code) = (pairs.role_id, pairs.permission_code) and not pairs.is_wanted
  )
  insert into postern_public.role_permissions (role_id, permission_code)
  select pairs.role_id, pairs.permission_code from pairs where pairs.is_wanted
  on conflict do nothing;

  with pairs as (
    select heir.organization_id, heir.id as role_id, source.id as source_id, source.code = any (t.inherits) as is_wanted
    from postern_public.roles heir
    join postern_private.role_templates t on t.code = heir.code
    join postern_public.roles source on source.organization_id = heir.organization_id and source.is_system
    where heir.organization_id = any (organization_ids) and heir.is_system
  ),
  removed as (
    delete from postern_public.role_inheritances i
    using pairs
    where (i.role_id, i.inherited_role_id) = (pairs.role_id, pairs.source_id) and not pairs.is_wanted
  )
  insert into postern_public.role_inheritances (organization_id, role_id, inherited_role_id)
  select pairs.organization_id, pairs.role_id, pairs.source_id from pairs where pairs.is_wanted
  on conflict do nothing;
end $$;

-- Waits out, and then holds off, every change to any organization's roles.
create or replace function postern_private.lock_templates() returns void
language plpgsql as $$
begin
  if postern_private.is_rehearsing() then
    return;
  end if;

  -- Whoever clones the templates shares this row, so that even an old snapshot notices the change.
  update postern_private.role_templates t set code = t.code where t.code = 'owner';
  lock table postern_private.organization_locks in share row exclusive mode;
end $$;

create or replace function postern_private.spread_templates(action text, code text, before jsonb, after jsonb)
returns void
language plpgsql as $$
declare
  organization_ids uuid[] := array(select o.id from postern_public.organizations o);
begin
  if organization_ids <> '{}' and not postern_private.is_rehearsing() then
    perform postern_private.apply_templates(organization_ids);
    perform postern_private.audit(action, code, before, after, organization_id => null);
  end if;
end $$;

create or replace function postern_private.require_templates(codes text[]) returns text[]
language plpgsql stable as $$
declare
  unknown text;
begin
  codes := postern_private.clean_list('roles', codes);

  select string_agg(wanted, ', ') into unknown
  from unnest(codes) as wanted
  where not exists (select from postern_private.role_templates t where t.code = wanted);

  if unknown is not null then
    perform postern_private.fail('role_not_found', format('There is no role template %s. Define it first.', unknown));
  end if;
  return codes;
end $$;

create or replace function postern.define_permission(code text, description text, roles text[] default '{}')
returns void
language plpgsql as $$
declare
  before jsonb;
  after jsonb;
begin
  code := postern_private.require_text('code', code, 100);
  description := postern_private.require_text('description', description, 1000);
  roles := postern_private.require_templates(roles);

  if code !~ '^[A-Za-z0-9][A-Za-z0-9_.:-]*$' then
    perform postern_private.fail_field('code', 'must be letters, digits and _ . : -, such as posts.moderate');
  end if;

  after := jsonb_build_object('description', description, 'roles', roles);
  select jsonb_build_object('description', p.description, 'roles', d.roles) into before
  from postern_public.permissions p
  join postern_private.permission_defaults d on d.permission_code = p.code
  where p.code = define_permission.code;

  if before = after then
    return;
  end if;
  perform postern_private.lock_templates();

  insert into postern_public.permissions (code, description)
  values (code, description)
  on conflict on constraint permissions_pkey do update set description = excluded.description;

  insert into postern_private.permission_defaults (permission_code, roles)
  values (code, roles)
  on conflict (permission_code) do update set roles = excluded.roles;

  perform postern_private.spread_templates('permission.defined', code, before, after);
end $$;

comment on function postern.define_permission is
  'Adds a permission to the catalogue. Owners and admins hold it, and so do the role templates named in roles.';

create or replace function postern.drop_permission(code text) returns void
language plpgsql as $$
begin
  if exists (select from postern_public.permissions p where p.code = drop_permission.code) then
    perform postern_private.lock_templates();
    delete from postern_public.permissions p where p.code = drop_permission.code;

    update postern_private.role_templates t
    set permissions = array_remove(t.permissions, drop_permission.code)
    where drop_permission.code = any (t.permissions);

    perform postern_private.spread_templates('permission.dropped', code, jsonb_build_object('code', code), null);
  end if;
end $$;

comment on function postern.drop_permission is 'Removes a permission from the catalogue and from every role.';

create or replace function postern.define_role(
  code text,
  name text default null,
  description text default null,
  permissions text[] default '{}',
  inherits text[] default '{}',
  is_staff boolean default null
) returns void
language plpgsql as $$
declare
  before postern_private.role_templates;
  after postern_private.role_templates;
begin
  after.code := postern_private.require_code(code);
  select * into before from postern_private.role_templates t where t.code = after.code;

  after.name := coalesce(postern_private.clean_text('name', name, 200), before.name, after.code);
  after.description := coalesce(postern_private.clean_text('description', description, 1000, true), before.description);
  after.is_staff := coalesce(is_staff, before.is_staff, true);
  after.permissions := postern_private.require_permissions(permissions);
  after.inherits := postern_private.require_templates(inherits);

  if to_jsonb(before) = to_jsonb(after) then
    return;
  elsif 'owner' = any (after.inherits) then
    perform postern_private.fail_field('inherits', 'cannot include owner');
  elsif exists (
    with recursive sources (code) as (
      select unnest(after.inherits)
      union
      select unnest(t.inherits) from sources join postern_private.role_templates t on t.code = sources.code
    )
    select from sources where sources.code = after.code
  ) then
    perform postern_private.fail('cycle_refused', format('The role %s would inherit from itself.', after.code));
  end if;
  perform postern_private.lock_templates();

  insert into postern_private.role_templates
  select (after).*
  on conflict on constraint role_templates_pkey do update
  set name = excluded.name,
    description = excluded.description,
    is_staff = excluded.is_staff,
    permissions = excluded.permissions,
    inherits = excluded.inherits;

  perform postern_private.spread_templates(
    'role_template.defined', after.code, case when before.code is not null then to_jsonb(before) end, to_jsonb(after)
  );
end $$;

comment on function postern.define_role is
  'Defines a role template. Every organization has it from now on, as defined here.';

create or replace function postern.drop_role(code text) returns void
language plpgsql as $$
begin
  if code in ('owner', 'admin', 'member', 'support', 'customer', 'system_admin', 'authenticated_user', 'anonymous') then
    perform postern_private.fail('system_role', 'The built-in roles cannot be dropped.');
  elsif not exists (select from postern_private.role_templates t where t.code = drop_role.code) then
    return;
  end if;
  perform postern_private.lock_templates();

  delete from postern_private.role_templates t where t.code = drop_role.code;
  delete from postern_public.roles r where r.code = drop_role.code and r.is_system;

  update postern_private.role_templates t
  set inherits = array_remove(t.inherits, drop_role.code)
  where drop_role.code = any (t.inherits);

  update postern_private.permission_defaults d set roles = array_remove(d.roles, code) where code = any (d.roles);

  perform postern_private.spread_templates('role_template.dropped', code, jsonb_build_object('code', code), null);
end $$;

comment on function postern.drop_role is 'Removes a role template, and takes the role from everyone who holds it.';
