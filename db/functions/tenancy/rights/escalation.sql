-- Nobody grants, or takes away, what they do not hold.

-- A narrowed key has its holder's roles, but not the authority that comes with these two.
create or replace function postern_private.has_authority(caller jsonb, role text) returns boolean
language sql immutable
return coalesce(caller -> 'roles' ?| array['owner', role], false) and not caller ? 'narrowed_to';

-- What these roles and permissions give that the caller lacks, in words, or null.
create or replace function postern_private.missing_rights(
  caller jsonb,
  role_ids uuid[],
  permissions text[] default '{}'
) returns text
language plpgsql stable as $$
declare
  held_ids uuid[] := postern_private.expand_roles(role_ids);
begin
  if caller @> '{"is_superadmin": true}' then
    return null;
  end if;

  return coalesce(
    (
      select 'the role ' || r.code
      from postern_public.roles r
      where r.id = any (held_ids)
        and case
          when r.code in ('owner', 'admin') then not postern_private.has_authority(caller, r.code)
          else r.is_staff and not caller @> '{"is_staff": true}'
        end
      order by r.rank
      limit 1
    ),
    (
      select 'the permission ' || min(code)
      from unnest(permissions || postern_private.role_permission_codes(held_ids)) as code
      where not coalesce(caller -> 'permissions' ? code, false)
    ),
    postern_private.missing_content_rights(caller, held_ids)
  );
end $$;

create or replace function postern_private.refuse_missing(missing text) returns void
language plpgsql stable as $$
begin
  if missing is not null then
    perform postern_private.fail('forbidden', format('This involves %s, which you do not hold.', missing));
  end if;
end $$;

create or replace function postern_private.require_holding(caller jsonb, role_ids uuid[], permissions text[] default '{}')
returns void
language plpgsql stable as $$
begin
  perform postern_private.refuse_missing(postern_private.missing_rights(caller, role_ids, permissions));
end $$;

-- For acting on a member: the caller must hold all that the member does, in single workspaces too.
create or replace function postern_private.require_holding_member(caller jsonb, organization_id uuid, principal_id uuid)
returns void
language plpgsql stable as $$
begin
  perform postern_private.require_holding(caller || jsonb_build_object('workspace', r.workspace), r.role_ids)
  from postern_private.content_roles(organization_id, principal_id, null) r
  where r.workspace is not null;

  perform postern_private.require_holding(caller, r.role_ids)
  from postern_private.member_rights r
  where r.organization_id = require_holding_member.organization_id
    and r.principal_id = require_holding_member.principal_id;
end $$;

-- A group or a claim that the member has and the caller lacks, in words, or null. Rules read both, so they count for
-- acting as someone. A claim is not named, as it may be the platform's.
create or replace function postern_private.missing_attributes(caller jsonb, organization_id uuid, principal_id uuid)
returns text
language plpgsql stable as $$
declare
  own_claims jsonb := postern_private.claims_of((caller ->> 'principal_id')::uuid, organization_id);
begin
  return coalesce(
    (
      select 'the group ' || min(code)
      from jsonb_array_elements_text(postern_private.rights_of(organization_id, principal_id) -> 'groups') as code
      where not coalesce(caller -> 'groups' ? code, false)
    ),
    case when not coalesce(own_claims, '{}') @> postern_private.claims_of(principal_id, organization_id) then 'a claim' end
  );
end $$;

-- Whoever has a machine's secret acts as it. Owners pass, or nobody could give a machine its first group or claim.
create or replace function postern_private.require_holding_attributes(caller jsonb, organization_id uuid, machine_id uuid)
returns void
language plpgsql stable as $$
begin
  if not postern_private.has_authority(caller, 'owner') then
    perform postern_private.refuse_missing(postern_private.missing_attributes(caller, organization_id, machine_id));
  end if;
end $$;

create or replace function postern_private.is_machine(principal_id uuid) returns boolean
language sql stable as $$
  select exists (select from postern_public.principals p where p.id = principal_id and p.kind <> 'human');
$$;

-- Rules can deny by a group or a claim, so losing one may be a gain too.
create or replace function postern_private.refuse_change_to_actor(caller jsonb, principal_id uuid) returns void
language plpgsql stable as $$
begin
  if principal_id = (caller ->> 'actor_id')::uuid then
    perform postern_private.fail('forbidden', 'You cannot change your own access during an impersonation.');
  end if;
end $$;

-- Called after a change, with what authorize_change returned before it. Rules can test for a role that
-- has no permissions, and a superadmin passes every other check, so this is what keeps either from
-- opening an app's data to themselves. Nor does anyone gain by asking in someone else's name.
create or replace function postern_private.refuse_self_promotion(caller jsonb, organization_id uuid) returns void
language plpgsql stable as $$
declare
  before jsonb := caller -> 'rights_before';
  after jsonb := postern_private.rights_of(organization_id, (caller ->> 'principal_id')::uuid);
  has_gained boolean := case
    when after is null or postern_private.has_authority(caller, 'owner') then false
    when postern_private.has_authority(caller, 'admin') then after -> 'roles' ? 'owner'
    else not before @> after
  end;
begin
  if has_gained
    or not caller -> 'actor_rights_before' @> postern_private.rights_of(organization_id, (caller ->> 'actor_id')::uuid)
  then
    perform postern_private.fail('forbidden', 'You cannot add to your own access. Ask an owner or an admin.');
  end if;
end $$;
