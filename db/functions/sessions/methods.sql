select postern_private.define_error(
  'sign_in_method_not_allowed', 403, 'This organization does not allow that way of signing in. Sign in another way.'
);

-- An organization without a policy has a null list, and an empty one allows every method too.
create or replace function postern_private.lists_method(allowed_methods text[], method text) returns boolean
language sql immutable
return allowed_methods is null or allowed_methods = '{}' or (method = any (allowed_methods) or method = 'issued') is true;

create or replace function postern_private.allows_method(organization_id uuid, method text) returns boolean
language plpgsql stable as $$
begin
  return postern_private.lists_method(
    (select p.allowed_methods from postern_private.sign_in_policies p where p.organization_id = allows_method.organization_id),
    method
  );
end $$;

create or replace function postern_private.require_allowed_method(organization_id uuid, method text) returns void
language plpgsql stable as $$
begin
  if not postern_private.allows_method(organization_id, method) then
    perform postern_private.fail('sign_in_method_not_allowed');
  end if;
end $$;

-- The method by which a policy judges this caller. Machines do not sign in, and belong to the organization already.
-- A key that is bound to no organization may have been made in a session that this one would refuse.
create or replace function postern_private.judged_method(caller jsonb) returns text
language sql immutable
return case
  when caller ->> 'principal_kind' <> 'human' then 'issued'
  when caller ? 'bound_organization_id' or not caller ? 'api_key_id' then caller ->> 'method'
end;

create or replace function postern_private.admits_caller(organization_id uuid, caller jsonb) returns boolean
language plpgsql stable security definer set search_path = pg_catalog, pg_temp as $$
begin
  return postern_private.allows_method(organization_id, postern_private.judged_method(caller));
end $$;
