create or replace function postern_private.mfa_requirement_of(organization_id uuid) returns postern_public.mfa_rules
language sql stable as $$
  select coalesce(q.require_mfa, false), postern_private.role_codes(coalesce(q.role_ids, '{}'))
  from (values (true)) as always
  left join postern_private.mfa_requirements q on q.organization_id = mfa_requirement_of.organization_id;
$$;

create or replace function postern_public.mfa_requirement(organization_id uuid) returns postern_public.mfa_rules
language plpgsql stable security definer set search_path = pg_catalog, pg_temp as $$
begin
  perform postern_private.authorize(organization_id, 'organizations.update');
  return postern_private.mfa_requirement_of(organization_id);
end $$;

comment on function postern_public.mfa_requirement is 'Who needs a second factor in an organization.';

create or replace function postern_public.update_mfa_requirement(
  organization_id uuid,
  require_mfa boolean default null,
  require_mfa_roles text[] default null
) returns postern_public.mfa_rules
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  before postern_public.mfa_rules;
  after postern_public.mfa_rules;
begin
  perform postern_private.authorize_change(organization_id, 'organizations.update');

  -- A key is exempt from the requirement, so it must not be able to lift it.
  if postern_private.context() ? 'api_key_id' then
    perform postern_private.require_person();
  end if;
  before := postern_private.mfa_requirement_of(organization_id);

  insert into postern_private.mfa_requirements (organization_id, require_mfa, role_ids)
  values (
    organization_id,
    coalesce(require_mfa, before.require_mfa),
    postern_private.find_roles(organization_id, coalesce(require_mfa_roles, before.require_mfa_roles))
  )
  on conflict on constraint mfa_requirements_pkey do update
  set require_mfa = excluded.require_mfa, role_ids = excluded.role_ids;

  after := postern_private.mfa_requirement_of(organization_id);
  perform postern_private.audit_change('mfa_requirement.updated', organization_id, to_jsonb(before), to_jsonb(after), organization_id);
  return after;
end $$;

comment on function postern_public.update_mfa_requirement is
  'Requires a second factor of every member, or of those who hold one of these roles. It holds for live sessions too.';
