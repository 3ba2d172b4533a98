-- What the policies of tenancy's tables ask about the caller.

create or replace function postern_private.is_superadmin() returns boolean
language sql stable parallel restricted
return coalesce(postern_private.context() @> '{"is_superadmin": true}', false);

-- The current organization if the caller holds this permission there or is a superadmin, or else null.
create or replace function postern_private.organization_permitting(permission text) returns uuid
language plpgsql stable security definer parallel restricted set search_path = pg_catalog, pg_temp as $$
declare
  caller pg_catalog.jsonb := postern_private.context();
begin
  return caller ->> case when caller -> 'permissions' ? permission then 'organization_id' else 'managed_organization_id' end;
end $$;

-- The current organization if the caller is staff there or a superadmin, or else null.
create or replace function postern_private.staffed_organization() returns uuid
language plpgsql stable security definer parallel restricted set search_path = pg_catalog, pg_temp as $$
declare
  caller pg_catalog.jsonb := postern_private.context();
begin
  return caller ->> case when caller @> '{"is_staff": true}' then 'organization_id' else 'managed_organization_id' end;
end $$;

-- The one organization that the credential works in, or null when it is not limited.
create or replace function postern_private.bound_organization_id() returns uuid
language sql stable parallel restricted
return (postern_private.context() ->> 'bound_organization_id')::uuid;

-- Suspended ones are included, so that their members can see what happened. Drafts are not.
create or replace function postern_private.own_organization_ids() returns uuid[]
language plpgsql stable security definer parallel restricted set search_path = pg_catalog, pg_temp as $$
declare
  caller_id pg_catalog.uuid := postern.principal_id();
  bound_id pg_catalog.uuid := postern_private.bound_organization_id();
begin
  -- Break-glass is no membership.
  if bound_id is not null and postern_private.context() ? 'break_glass' then
    return array[bound_id];
  end if;

  return array(
    select o.id
    from postern_public.memberships m
    join postern_public.organizations o on o.id = m.organization_id
    where m.principal_id = caller_id and o.activated_at is not null and o.id = coalesce(bound_id, o.id)
  );
end $$;
