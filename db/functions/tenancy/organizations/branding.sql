-- How pages and mail present an organization, or null for the platform.
create or replace function postern_private.branding(organization_id uuid) returns jsonb
language sql stable as $$
  select jsonb_build_object(
    'id', o.id, 'slug', o.slug, 'name', o.name, 'logo_url', o.logo_url, 'language', o.language_code
  )
  from postern_public.organizations o
  where o.id = organization_id;
$$;

-- The active organization that the first of these to be given names, or null.
create or replace function postern_private.find_organization(id uuid, slug text, domain text)
returns postern_public.organizations
language plpgsql stable as $$
declare
  wanted_slug text := lower(postern_private.trim_spaces(slug));
  wanted_domain text := postern_private.normalize_domain(regexp_replace(domain, ':\d+\s*$', ''));
  wanted_id uuid := case
    when id is not null then id
    when slug is not null then (select o.id from postern_public.organizations o where o.slug = wanted_slug)
    else (
      select d.organization_id from postern_public.domains d where d.domain = wanted_domain and d.status = 'verified'
    )
  end;
begin
  return (select o from postern_public.organizations o where o.id = wanted_id and o.activated_at is not null);
end $$;

-- For the sign-in pages. A host that is nobody's is the platform's, but a wrong id or slug is an error.
create or replace function postern_private.sign_in_branding(id uuid, slug text, host text) returns jsonb
language plpgsql stable security definer set search_path = pg_catalog, pg_temp as $$
declare
  organization postern_public.organizations := postern_private.find_organization(id, slug, host);
begin
  if organization.id is null and num_nonnulls(id, slug) > 0 then
    perform postern_private.fail('organization_not_found');
  end if;
  return postern_private.branding(organization.id);
end $$;

create or replace function postern_public.resolve_organization(slug text default null, domain text default null)
returns postern_public.organization_brand
language plpgsql stable security definer set search_path = pg_catalog, pg_temp as $$
declare
  o postern_public.organizations;
begin
  slug := postern_private.clean_text('slug', slug, 300);
  domain := postern_private.clean_text('domain', domain, 300);

  if num_nonnulls(slug, domain) <> 1 then
    perform postern_private.fail_field('slug', 'or domain is required, and not both');
  end if;
  o := postern_private.find_organization(null, slug, domain);

  if o.id is null then
    perform postern_private.fail('organization_not_found');
  end if;
  return (o.id, o.name, o.slug, o.logo_url, o.icon_url, o.language_code);
end $$;

comment on function postern_public.resolve_organization is
  'Finds an organization by its slug or by a verified domain. It needs no sign-in.';
