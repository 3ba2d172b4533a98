-- The gate's step for tenancy: the organization that the request names, else the saved choice,
-- else the first membership, else none.
create or replace function postern_private.organization_context(caller jsonb, requested_id uuid) returns jsonb
language plpgsql stable as $$
declare
  caller_id uuid := caller ->> 'principal_id';
  rights record;
begin
  select r.*, o.suspended_at into rights
  from postern_private.member_rights r
  join postern_public.memberships m using (organization_id, principal_id)
  join postern_public.organizations o on o.id = r.organization_id
  left join postern_private.organization_choices c using (organization_id, principal_id)
  where r.principal_id = caller_id
    and o.activated_at is not null
    and (r.organization_id = requested_id or (requested_id is null and o.suspended_at is null))
  order by c.principal_id is null, m.created_at, m.organization_id
  limit 1;

  if not found and requested_id is null then
    return '{}';
  elsif not found then
    perform postern_private.fail('forbidden', 'You are not a member of that organization.');
  elsif rights.suspended_at is not null then
    perform postern_private.fail('organization_suspended');
  end if;

  return jsonb_build_object(
    'organization_id', rights.organization_id,
    'roles', rights.roles,
    'permissions', rights.permissions,
    'groups', rights.groups,
    'is_staff', rights.is_staff
  );
end $$;

create or replace function postern_private.own_organization_ids() returns uuid[]
language sql stable security definer parallel restricted set search_path = '' as $$
  select array(select m.organization_id from postern_public.memberships m where m.principal_id = (select postern.principal_id()));
$$;

create or replace function postern_public.switch_organization(organization_id uuid) returns postern_public.organizations
language plpgsql security definer set search_path = '' as $$
declare
  caller_id uuid := postern_private.require_principal();
begin
  if organization_id is null then
    perform postern_private.fail_field('organization_id', 'is required');
  end if;
  perform postern_private.organization_context(postern_private.context(), organization_id);

  insert into postern_private.organization_choices (principal_id, organization_id)
  values (caller_id, switch_organization.organization_id)
  on conflict (principal_id) do update set organization_id = excluded.organization_id;

  perform postern_private.audit('organization.switched_to', organization_id, organization_id => organization_id);
  return (select o from postern_public.organizations o where o.id = organization_id);
end $$;

comment on function postern_public.switch_organization is 'Saves the organization for requests that name none.';
