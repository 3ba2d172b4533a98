-- Each membership of an organization that is past its draft, with what that organization asks of a caller.
create or replace view postern_private.standings as
select r.principal_id, r.organization_id, r.joined_at, r.roles, r.permissions, r.groups, r.is_staff,
  o.suspended_at,
  p.allowed_methods,
  g as guardrails
from postern_private.member_rights r
join postern_public.organizations o on o.id = r.organization_id
left join postern_private.sign_in_policies p on p.organization_id = r.organization_id
left join postern_private.guardrails g on g.organization_id = r.organization_id
where o.activated_at is not null;

-- Anyone can found an organization and add a person to it. Their work must not land there by default, not even
-- while the organization that they chose is suspended.
create or replace function postern_private.yields_to_chosen(organization_id uuid, principal_id uuid) returns boolean
language plpgsql stable as $$
declare
  imposed_ids uuid[] := array(
    select i.organization_id from postern_private.imposed_memberships i where i.principal_id = yields_to_chosen.principal_id
  );
begin
  if organization_id <> all (imposed_ids) then
    return false;
  end if;

  return exists (
    select
    from postern_private.standings s
    where s.principal_id = yields_to_chosen.principal_id and s.organization_id <> all (imposed_ids)
  );
end $$;

-- The gate's step for tenancy: the organization that the request names, else the saved choice,
-- else the first membership, else none. An imposed membership counts only for someone who has no other.
-- A check that belongs to an organization goes here, since
-- postern_private.authorize runs this again for whichever one an action touches.
--
-- A superadmin gets managed_organization_id, which opens Postern's own tables. Only membership gives
-- organization_id, which is what opens an app's.
create or replace function postern_private.organization_context(
  caller jsonb,
  requested_id uuid,
  even_if_suspended boolean default false,
  takes_any boolean default false
) returns jsonb
language plpgsql stable as $$
declare
  caller_id uuid := caller ->> 'principal_id';
  bound_id uuid := caller ->> 'bound_organization_id';
  is_superadmin boolean := caller ->> 'is_superadmin' is not distinct from 'true';
  method text := postern_private.judged_method(caller);
  wanted_id uuid := coalesce(requested_id, bound_id);
  rights record;
  refusal text;
  result jsonb;
begin
  if wanted_id <> bound_id then
    perform postern_private.fail('forbidden', 'This credential works in another organization only.');
  elsif caller ? 'break_glass' then
    return postern_private.break_glass_context(caller);
  elsif is_superadmin and wanted_id is null then
    select c.organization_id into wanted_id from postern_private.organization_choices c where c.principal_id = caller_id;
  end if;

  if wanted_id is null then
    select s.organization_id, s.roles, s.permissions, s.groups, s.is_staff, s.guardrails,
      false as is_suspended, true as allows_method
    into rights
    from postern_private.standings s
    left join postern_private.organization_choices c on c.principal_id = caller_id and c.organization_id = s.organization_id
    where s.principal_id = caller_id and s.suspended_at is null
      and postern_private.lists_method(s.allowed_methods, method)
      and (takes_any is not true or postern_private.refusal_by(s.guardrails, caller) is null)
      and not postern_private.yields_to_chosen(s.organization_id, caller_id)
    order by c.organization_id nulls last, s.joined_at
    limit 1;
  else
    select s.organization_id, s.roles, s.permissions, s.groups, s.is_staff, s.guardrails,
      s.suspended_at is not null and not even_if_suspended as is_suspended,
      postern_private.lists_method(s.allowed_methods, method) as allows_method
    into rights
    from postern_private.standings s
    where s.principal_id = caller_id and s.organization_id = wanted_id;
  end if;

  refusal := case
    when rights.is_suspended then 'organization_suspended'
    else postern_private.refusal_by(rights.guardrails, caller)
  end;

  if found and refusal is null then
    if not rights.allows_method then
      perform postern_private.fail('sign_in_method_not_allowed');
    elsif not postern_private.meets_mfa_requirement(rights.organization_id, caller) then
      perform postern_private.fail('mfa_enrollment_required');
    end if;

    if caller ? 'narrowed_to' then
      rights.permissions := array(
        select code from unnest(rights.permissions) as code where caller -> 'narrowed_to' ? code
      );
    end if;

    result := jsonb_build_object(
      'organization_id', rights.organization_id,
      'roles', rights.roles,
      'permissions', rights.permissions,
      'groups', rights.groups,
      'is_staff', rights.is_staff
    );
  elsif wanted_id is null and (refusal is null or is_superadmin) then
    return '{}';
  elsif is_superadmin then
    if not exists (select from postern_public.organizations o where o.id = wanted_id) then
      perform postern_private.fail('organization_not_found');
    end if;
  elsif found then
    perform postern_private.fail(refusal);
  else
    perform postern_private.fail('forbidden', 'You are not a member of that organization.');
  end if;

  if is_superadmin then
    return coalesce(result, '{}') || jsonb_build_object('managed_organization_id', coalesce(wanted_id, rights.organization_id));
  end if;
  return result;
end $$;
