create or replace function postern_public.update_profile(display_name text default null, language text default null)
returns postern_public.principals
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller_id pg_catalog.uuid := postern_private.require_own_session();
  tag pg_catalog.text := lower(replace(postern_private.clean_text('language', language, 35), '_', '-'));
  before postern_public.principals;
  after postern_public.principals;
begin
  if tag !~ '^[a-z]{2,3}(-[a-z0-9]{2,8})*$' then
    perform postern_private.fail_field('language', 'must be a language tag, such as en or nl-BE');
  end if;
  select * into before from postern_public.principals p where p.id = caller_id for no key update;

  update postern_public.principals p
  set display_name = postern_private.clean_text('display_name', coalesce(update_profile.display_name, p.display_name), 200),
    language = case when update_profile.language is null then p.language else tag end
  where p.id = caller_id
  returning p.* into after;

  -- A name cannot be erased from the audit log, so the entry says only that it changed.
  perform postern_private.audit_change(
    'principal.updated',
    caller_id,
    jsonb_build_object('language', before.language, 'name_changed', false),
    jsonb_build_object('language', after.language, 'name_changed', after.display_name is distinct from before.display_name),
    after.organization_id
  );
  return after;
end $$;

comment on function postern_public.update_profile is
  'Changes your name or language. A field that is left out stays as it is, and an empty string clears it.';

-- For the account page, and for leading someone through another sign-in.
create or replace function postern_private.describe_account() returns jsonb
language plpgsql stable security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller_id pg_catalog.uuid := postern_private.require_own_session();
begin
  return (
    select jsonb_build_object(
      'id', p.id,
      'email', postern_private.primary_address(p.id),
      'display_name', p.display_name,
      'language', p.language,
      'has_password', postern_private.stored_password(p.id) is not null,
      'organization', postern_private.branding(coalesce(p.organization_id, postern.organization_id())) ->> 'slug'
    )
    from postern_public.principals p
    where p.id = caller_id
  );
end $$;
