create or replace function postern_public.set_manager(
  organization_id uuid,
  principal_id uuid,
  manager_id uuid default null
) returns postern_public.memberships
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller pg_catalog.jsonb := postern_private.authorize_change(organization_id, 'organizations.manage_members');
  before postern_public.memberships := postern_private.require_member(organization_id, principal_id);
  after postern_public.memberships;
  superior_ids pg_catalog.uuid[];
begin
  perform postern_private.require_holding_member(caller, organization_id, principal_id);

  if manager_id is not distinct from before.manager_id then
    return before;
  elsif manager_id is not null then
    perform postern_private.require_member(organization_id, manager_id);
  end if;

  with recursive chain (id) as (
    select set_manager.manager_id
    union
    select m.manager_id
    from chain
    join postern_public.memberships m on m.organization_id = before.organization_id and m.principal_id = chain.id
  )
  select array_agg(chain.id) into superior_ids from chain;

  if principal_id = any (superior_ids) then
    perform postern_private.fail('cycle_refused', 'That would make someone their own manager.');
  elsif postern.principal_id() = any (superior_ids) then
    -- Rules open a report's rows to their managers, so being a superadmin counts for nothing here.
    perform postern_private.require_holding(caller - 'is_superadmin', '{}', '{organizations.manage_members}');
  end if;

  update postern_public.memberships m
  set manager_id = set_manager.manager_id
  where m.organization_id = before.organization_id and m.principal_id = before.principal_id
  returning m.* into after;

  perform postern_private.audit(
    'membership.updated', principal_id, to_jsonb(before), to_jsonb(after), organization_id => organization_id
  );
  return after;
end $$;

comment on function postern_public.set_manager is
  'Sets who a member reports to. Without a manager, they report to nobody.';
