-- What the caller holds in each organization that they can act in.
create or replace view postern_private.caller_rights as
select r.principal_id,
  r.organization_id,
  r.roles,
  case
    when caller.narrowed_to is null then r.permissions
    else array(select code from unnest(r.permissions) as code where caller.narrowed_to ? code)
  end as permissions,
  r.groups,
  r.is_staff
from (
  select (context ->> 'principal_id')::uuid as id,
    (context ->> 'bound_organization_id')::uuid as bound_organization_id,
    context -> 'narrowed_to' as narrowed_to,
    context
  from (select (select postern_private.context()) as context offset 0) as sealed
  -- The offsets keep the planner from copying the seal's check to each place that uses it.
  offset 0
) as caller
join postern_private.member_rights r on r.principal_id = caller.id
join postern_public.organizations o on o.id = r.organization_id
where o.activated_at is not null
  and o.suspended_at is null
  and postern_private.admits_caller(o.id, caller.context)
  and postern_private.meets_mfa_requirement(o.id, caller.context)
  and postern_private.guardrail_refusal(o.id, caller.context) is null
  and r.organization_id = coalesce(caller.bound_organization_id, r.organization_id);
