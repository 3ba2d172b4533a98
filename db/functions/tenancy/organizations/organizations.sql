select postern_private.define_setting(
  'organization_creators', 'users', 'users|superadmins', 'Who may create an organization.'
);

-- Where an organization's people live: in itself when it is dedicated, or else on the platform, which is null.
create or replace function postern_private.namespace_of(organization_id uuid) returns uuid
language plpgsql stable as $$
begin
  return (
    select o.id from postern_public.organizations o where o.id = organization_id and o.tenancy_mode = 'dedicated'
  );
end $$;

-- Gives organizations that were just stored their roles and settings.
create or replace function postern_private.furnish_organizations(organization_ids uuid[]) returns void
language plpgsql as $$
begin
  -- See postern_private.lock_templates.
  perform from postern_private.role_templates t where t.code = 'owner' for share;
  perform postern_private.apply_templates(organization_ids);

  insert into postern_public.join_settings (organization_id, default_role_ids)
  select id, postern_private.find_roles(id, '{member}') from unnest(organization_ids) as id;

  perform postern_private.audit_organization('organization.created', null, o)
  from postern_public.organizations o
  where o.id = any (organization_ids);

  perform postern_private.report_new_organizations(organization_ids);
end $$;

-- The caller, if they may create an organization.
create or replace function postern_private.require_founder() returns uuid
language plpgsql stable as $$
declare
  founder_id uuid := postern_private.require_person();
begin
  if postern_private.setting('organization_creators') = 'superadmins' then
    perform postern_private.require_superadmin();
  elsif postern_private.context() ? 'home_id' then
    perform postern_private.fail('forbidden', 'This account belongs to one organization, and cannot create another.');
  end if;
  return founder_id;
end $$;

-- Stores a new organization with its roles and settings. The caller must then give it an owner.
create or replace function postern_private.insert_organization(profile jsonb) returns postern_public.organizations
language plpgsql as $$
declare
  created postern_public.organizations;
begin
  insert into postern_public.organizations
  select *
  from jsonb_populate_record(
    null::postern_public.organizations,
    jsonb_build_object(
      'id', postern.uuid_v7(), 'tenancy_mode', 'shared', 'is_platform_locked', false, 'created_at', now()
    )
      || profile
  )
  on conflict (slug) do nothing
  returning * into created;

  if not found then
    perform postern_private.fail('conflict', 'That slug is taken.', '{"slug": "is taken"}');
  end if;

  perform postern_private.furnish_organizations(array[created.id]);
  return created;
end $$;

create or replace function postern.create_organization(name text, slug text, owner_id uuid) returns uuid
language plpgsql as $$
declare
  created postern_public.organizations := postern_private.insert_organization(
    jsonb_build_object('name', name, 'slug', slug, 'activated_at', now())
  );
begin
  perform postern.add_member(created.id, owner_id, 'owner');
  return created.id;
end $$;

comment on function postern.create_organization is
  'Creates an active, shared organization, and returns its id. It sends no mail.';

create or replace function postern_public.create_organization(
  name text,
  slug text,
  tagline text default null,
  description text default null,
  email text default null,
  phone text default null,
  website text default null,
  location text default null,
  logo_url text default null,
  icon_url text default null,
  language_code text default null,
  tenancy_mode text default null,
  owner_email text default null,
  is_draft boolean default null
) returns postern_public.organizations
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  owner_id pg_catalog.uuid := postern_private.require_founder();
  owner_address pg_catalog.text := postern_private.normalize_email(owner_email);
  created postern_public.organizations;
begin
  tenancy_mode := coalesce(lower(postern_private.clean_text('tenancy_mode', tenancy_mode, 20)), 'shared');
  is_draft := coalesce(is_draft, false) or tenancy_mode = 'dedicated';

  if tenancy_mode not in ('shared', 'dedicated') then
    perform postern_private.fail_field('tenancy_mode', 'must be shared or dedicated');
  elsif is_draft or owner_email is not null then
    perform postern_private.require_superadmin();
  end if;

  if owner_address is null and (owner_email is not null or tenancy_mode = 'dedicated') then
    perform postern_private.fail_field('owner_email', 'must be an email address');
  end if;

  created := postern_private.insert_organization(jsonb_build_object(
    'name', name, 'slug', slug, 'tagline', tagline, 'description', description, 'email', email, 'phone', phone,
    'website',
    website,
    'location',
    location,
    'logo_url',
    logo_url,
    'icon_url',
    icon_url,
    'language_code',
    language_code,
    'tenancy_mode', tenancy_mode, 'activated_at', case when not is_draft then now() end
  ));

  if owner_address is not null then
    owner_id := postern_private.provision_user(owner_address, postern_private.namespace_of(created.id));
  end if;
  perform postern.add_member(created.id, owner_id, 'owner');

  if not is_draft then
    perform postern_private.welcome_owners(created);
  end if;
  return created;
end $$;

comment on function postern_public.create_organization is
  'Creates an organization, with you as its owner. A superadmin can name another owner, or make it a draft or dedicated.';
