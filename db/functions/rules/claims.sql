-- Where the two disagree, the platform's claims win over the organization's.
create or replace function postern_private.claims_of(principal_id uuid, organization_id uuid) returns jsonb
language plpgsql stable parallel safe as $$
begin
  return (
    select jsonb_object_agg(claim.key, claim.value order by c.organization_id nulls last)
    from postern_private.claims c, jsonb_each(c.claims) as claim
    where c.principal_id = claims_of.principal_id
      and (c.organization_id is null or c.organization_id = claims_of.organization_id)
  );
end $$;

create or replace function postern_private.caller_claims() returns jsonb
language plpgsql stable security definer parallel restricted set search_path = pg_catalog, pg_temp as $$
declare
  context pg_catalog.jsonb := postern_private.context();
begin
  return postern_private.claims_of((context ->> 'principal_id')::uuid, (context ->> 'organization_id')::uuid);
end $$;

create or replace function postern.set_claims(principal_id uuid, claims jsonb, organization_id uuid default null)
returns void
language plpgsql as $$
begin
  if jsonb_typeof(claims) is distinct from 'object' or octet_length(claims::text) > 8192 then
    perform postern_private.fail_field('claims', 'must be a JSON object of at most 8 kB');
  end if;

  insert into postern_private.claims (principal_id, organization_id, claims)
  values (set_claims.principal_id, set_claims.organization_id, set_claims.claims)
  on conflict on constraint claims_principal_id_organization_id_key do update set claims = excluded.claims;

  -- Values may be personal, and the log cannot be erased.
  perform postern_private.audit(
    'principal.claims_set',
    principal_id,
    after => jsonb_build_object('keys', array(select jsonb_object_keys(claims))),
    organization_id => organization_id
  );
exception when foreign_key_violation or not_null_violation then
  perform postern_private.fail('user_not_found');
end $$;

comment on function postern.set_claims is 'Replaces what rules read as auth.claims, in one organization or in all.';

create or replace function postern_public.set_member_claims(principal_id uuid, claims jsonb) returns jsonb
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller pg_catalog.jsonb := postern_private.context();
begin
  if principal_id = postern_private.require_principal() then
    perform postern_private.fail('forbidden', 'You cannot set your own claims.');
  elsif not postern.has_permission('claims.manage') then
    perform postern_private.fail('forbidden');
  end if;
  perform postern_private.refuse_change_to_actor(caller, principal_id);
  perform postern.set_claims(principal_id, claims, postern.organization_id());

  -- The caller may have one of its keys already.
  if postern_private.is_machine(principal_id) then
    perform postern_private.require_holding_attributes(caller, postern.organization_id(), principal_id);
  end if;
  return claims;
end $$;

comment on function postern_public.set_member_claims is 'Replaces another member''s claims in this organization.';

select postern.define_permission('claims.manage', 'Set the claims that rules read about other members.');
