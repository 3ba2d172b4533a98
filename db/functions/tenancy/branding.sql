-- How pages and mail present an organization: {name, logo_url, language}, or null for the platform.
create or replace function postern_private.branding(organization_id uuid) returns jsonb
language sql stable as $$
  select jsonb_build_object('name', o.name) from postern_public.organizations o where o.id = organization_id;
$$;
