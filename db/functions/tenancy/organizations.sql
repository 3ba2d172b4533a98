create or replace function postern.add_member(organization_id uuid, principal_id uuid, role text) returns uuid
language plpgsql as $$
declare
  role_id uuid := (
    select r.id from postern_public.roles r where r.organization_id = add_member.organization_id and r.code = role
  );
begin
  if role_id is null then
    perform postern_private.fail('role_not_found');
  end if;

  insert into postern_public.memberships (organization_id, principal_id)
  values (add_member.organization_id, add_member.principal_id)
  on conflict do nothing;

  insert into postern_public.membership_roles values (add_member.organization_id, add_member.principal_id, role_id)
  on conflict do nothing;

  perform postern_private.refresh_rights(organization_id);
  perform postern_private.audit(
    'membership.created', principal_id, after => jsonb_build_object('role', role), organization_id => organization_id
  );
  return principal_id;
end $$;

create or replace function postern.create_organization(name text, slug text, owner_id uuid) returns uuid
language plpgsql as $$
declare
  new_id uuid;
begin
  name := postern_private.trim_spaces(name);
  slug := lower(postern_private.trim_spaces(slug));

  if coalesce(length(name), 0) not between 1 and 200 then
    perform postern_private.fail_field('name', 'must be 1 to 200 characters');
  elsif coalesce(slug, '') !~ '^[a-z0-9-]{1,63}$' then
    perform postern_private.fail_field('slug', 'must be 1 to 63 letters, digits and hyphens');
  end if;

  insert into postern_public.organizations (name, slug, activated_at)
  values (create_organization.name, create_organization.slug, now())
  on conflict do nothing
  returning id into new_id;

  if not found then
    perform postern_private.fail('conflict', 'That slug is taken.', '{"slug": "is taken"}');
  end if;

  insert into postern_public.roles (organization_id, code, name, is_system, is_staff)
  select new_id, t.code, t.name, true, t.is_staff from postern_private.role_templates t;

  insert into postern_public.role_permissions (role_id, permission_code)
  select r.id, p.code
  from postern_public.roles r, postern_public.permissions p
  where r.organization_id = new_id and r.code in ('owner', 'admin');

  perform postern_private.audit(
    'organization.created', new_id, after => jsonb_build_object('name', name, 'slug', slug), organization_id => new_id
  );
  perform postern.add_member(new_id, owner_id, 'owner');
  return new_id;
end $$;

create or replace function postern_public.create_organization(name text, slug text) returns postern_public.organizations
language plpgsql security definer set search_path = '' as $$
declare
  new_id uuid := postern.create_organization(name, slug, postern_private.require_principal());
begin
  return (select o from postern_public.organizations o where o.id = new_id);
end $$;

comment on function postern_public.create_organization is 'Creates an organization, with you as its owner.';
