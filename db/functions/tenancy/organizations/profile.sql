create or replace function postern_private.check_organization() returns trigger
language plpgsql as $$
begin
  if new.slug <> old.slug and not postern_private.is_following_app() then
    perform postern_private.fail_field('slug', 'cannot be changed');
  elsif new.tenancy_mode <> old.tenancy_mode then
    perform postern_private.fail_field('tenancy_mode', 'cannot be changed');
  end if;

  new.name := postern_private.require_text('name', new.name, 200);
  new.slug := lower(postern_private.require_text('slug', new.slug, 63));
  new.tagline := postern_private.clean_text('tagline', new.tagline, 200);
  new.description := postern_private.clean_text('description', new.description, 5000, is_multiline => true);
  new.email := postern_private.clean_text('email', new.email, 1000);
  new.phone := postern_private.clean_text('phone', new.phone, 50);
  new.website := postern_private.clean_url('website', new.website);
  new.location := postern_private.clean_text('location', new.location, 200);
  new.logo_url := postern_private.clean_url('logo_url', new.logo_url);
  new.icon_url := postern_private.clean_url('icon_url', new.icon_url);
  new.language_code := replace(postern_private.clean_text('language_code', new.language_code, 35), '_', '-');
  new.language_code := lower(left(new.language_code, 2)) || substr(new.language_code, 3);

  if new.slug !~ '^[a-z0-9-]+$' then
    perform postern_private.fail_field('slug', 'must be letters, digits and hyphens');
  elsif new.language_code !~* '^[a-z]{2,3}(-[a-z0-9]{2,8})*$' then
    perform postern_private.fail_field('language_code', 'must be a language tag, such as en or nl-BE');
  elsif new.email is not null then
    new.email := postern_private.require_email(new.email);
  end if;

  if new is distinct from old then
    new.updated_at := now();
  end if;
  return new;
end $$;

create or replace trigger check_organization
before insert or update on postern_public.organizations
for each row execute function postern_private.check_organization();

-- The audit log takes no address, so it says only that the contact address changed.
create or replace function postern_private.audit_organization(
  action text,
  before postern_public.organizations,
  after postern_public.organizations,
  details jsonb default '{}'
) returns void
language plpgsql as $$
begin
  if before is not distinct from after then
    return;
  elsif before.email is distinct from after.email then
    details := details || '{"email_changed": true}';
  end if;

  perform postern_private.audit(
    action,
    after.id,
    before => to_jsonb(before) - '{email,updated_at}'::text[],
    after => (to_jsonb(after) - '{email,updated_at}'::text[]) || details,
    organization_id => after.id
  );
end $$;

create or replace function postern_public.update_organization(
  organization_id uuid,
  name text default null,
  tagline text default null,
  description text default null,
  email text default null,
  phone text default null,
  website text default null,
  location text default null,
  logo_url text default null,
  icon_url text default null,
  language_code text default null
) returns postern_public.organizations
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  before postern_public.organizations;
  after postern_public.organizations;
begin
  perform postern_private.authorize_change(organization_id, 'organizations.update');
  select * into before from postern_public.organizations o where o.id = organization_id;

  update postern_public.organizations o
  set name = coalesce(update_organization.name, o.name),
    tagline = coalesce(update_organization.tagline, o.tagline),
    description = coalesce(update_organization.description, o.description),
    email = coalesce(update_organization.email, o.email),
    phone = coalesce(update_organization.phone, o.phone),
    website = coalesce(update_organization.website, o.website),
    location = coalesce(update_organization.location, o.location),
    logo_url = coalesce(update_organization.logo_url, o.logo_url),
    icon_url = coalesce(update_organization.icon_url, o.icon_url),
    language_code = coalesce(update_organization.language_code, o.language_code)
  where o.id = organization_id
  returning o.* into after;

  perform postern_private.audit_organization('organization.updated', before, after);
  return after;
end $$;

comment on function postern_public.update_organization is
  'Changes the profile. A field that is left out stays as it is, and an empty string clears it.';

create or replace function postern_public.publish_organization_terms(organization_id uuid, version text, body text)
returns postern_public.terms
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  terms_id pg_catalog.uuid;
begin
  perform postern_private.authorize_change(organization_id, 'organizations.update');

  if postern_private.namespace_of(organization_id) is null then
    perform postern_private.fail('conflict', 'Only a dedicated organization has terms of its own.');
  end if;

  terms_id := postern.publish_terms(
    postern_private.require_text('version', version, 100),
    postern_private.clean_text('body', body, 200000, is_multiline => true),
    organization_id
  );
  return (select t from postern_public.terms t where t.id = terms_id);
end $$;

comment on function postern_public.publish_organization_terms is
  'Makes this version the terms of a dedicated organization. Its people must accept them before they go on.';
