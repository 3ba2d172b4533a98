-- The system principal has no credential. Only the owner can act as it, to run a job under the rules.

create or replace function postern_private.system_context(organization_id uuid) returns jsonb
language sql stable as $$
  select jsonb_build_object('principal_id', postern_private.system_principal_id(), 'principal_kind', 'system') || case
    when organization_id is null then '{}'
    else jsonb_build_object('organization_id', organization_id) || '{"roles": [], "permissions": [], "groups": []}'
  end;
$$;

create or replace function postern.act_as_system(organization_id uuid default null) returns void
language plpgsql as $$
begin
  if organization_id is not null and not exists (select from postern_public.organizations o where o.id = act_as_system.organization_id) then
    perform postern_private.fail('organization_not_found');
  end if;

  perform postern_private.set_context(postern_private.system_context(organization_id));
  perform set_config('role', 'postern_app', true);
end $$;

comment on function postern.act_as_system is
  'Makes the rest of this transaction act as the system principal, under the rules, where auth.is_system is true.';
