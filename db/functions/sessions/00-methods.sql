select postern_private.define_error(
  'sign_in_method_not_allowed', 403, 'This organization does not allow that way of signing in. Sign in another way.'
);

create or replace function postern_private.allows_method(organization_id uuid, method text) returns boolean
language plpgsql stable as $$
begin
  return method is not distinct from 'issued' or not exists (
    select
    from postern_private.sign_in_policies p
    where p.organization_id = allows_method.organization_id
      and p.allowed_methods <> '{}'
      and (method = any (p.allowed_methods)) is not true
  );
end $$;

create or replace function postern_private.require_allowed_method(organization_id uuid, method text) returns void
language plpgsql stable as $$
begin
  if not postern_private.allows_method(organization_id, method) then
    perform postern_private.fail('sign_in_method_not_allowed');
  end if;
end $$;

-- The gate's question. Machines do not sign in, and belong to the organization already.
create or replace function postern_private.admits_caller(organization_id uuid, caller jsonb) returns boolean
language plpgsql stable security definer set search_path = '' as $$
begin
  return caller ->> 'principal_kind' <> 'human' or postern_private.allows_method(
    organization_id,
    -- A key that is bound to no organization may have been made in a session that this one would refuse.
    case when caller ? 'bound_organization_id' or not caller ? 'api_key_id' then caller ->> 'method' end
  );
end $$;
