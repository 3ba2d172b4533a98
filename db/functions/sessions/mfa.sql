-- The gate's steps for MFA. The factors themselves are in the sign-in domain.

select postern_private.define_error(code, status, message)
from (values
  ('mfa_required', 403, 'Confirm this sign-in with your second factor first.'),
  ('mfa_enrollment_required', 403, 'Set up a second factor first.')
) as errors (code, status, message);

create or replace view postern_private.second_factors as
select t.principal_id from postern_private.totp_factors t where t.confirmed_at is not null
union all
select k.principal_id from postern_private.passkeys k;

create or replace function postern_private.has_second_factor(principal_id uuid) returns boolean
language plpgsql stable as $$
begin
  perform from postern_private.second_factors f where f.principal_id = has_second_factor.principal_id;
  return found;
end $$;

-- Whether the caller's session has passed MFA. It refuses one that should have, whatever the organization.
create or replace function postern_private.check_mfa(caller jsonb) returns boolean
language plpgsql stable as $$
begin
  if caller ->> 'mfa' = 'true' or caller ->> 'method' = 'issued' then
    return true;
  elsif caller ? 'api_key_id' or not caller ? 'session_id' then
    return false;
  end if;

  -- The gate has looked this up already.
  if not caller ? 'mfa' then
    perform from postern_private.mfa_sessions m where m.session_id = (caller ->> 'session_id')::uuid;
    if found then
      return true;
    end if;
  end if;

  if postern_private.has_second_factor((caller ->> 'principal_id')::uuid) then
    perform postern_private.fail('mfa_required');
  elsif caller @> '{"is_superadmin": true}' then
    perform postern_private.fail('mfa_enrollment_required');
  end if;
  return false;
end $$;

create or replace function postern_private.organization_requires_mfa(organization_id uuid, principal_id uuid) returns boolean
language plpgsql stable as $$
begin
  return exists (
    select
    from postern_private.mfa_requirements q
    where q.organization_id = organization_requires_mfa.organization_id
      and (q.require_mfa or q.role_ids && (
        select r.role_ids
        from postern_private.member_rights r
        where r.organization_id = q.organization_id and r.principal_id = organization_requires_mfa.principal_id
      ))
  );
end $$;

-- Machines have no second factor, and neither has a key that was made for this very organization.
create or replace function postern_private.meets_mfa_requirement(organization_id uuid, caller jsonb) returns boolean
language plpgsql stable security definer set search_path = pg_catalog, pg_temp as $$
begin
  if caller @> '{"mfa": true}'
    or caller ->> 'principal_kind' <> 'human'
    or caller ?& array['api_key_id', 'bound_organization_id']
  then
    return true;
  end if;
  return not postern_private.organization_requires_mfa(organization_id, (caller ->> 'principal_id')::uuid);
end $$;

create or replace function postern.mfa() returns boolean
language sql stable parallel restricted
return coalesce(postern_private.context() @> '{"mfa": true}', false);

comment on function postern.mfa is 'Whether the caller''s session has passed a second factor.';
