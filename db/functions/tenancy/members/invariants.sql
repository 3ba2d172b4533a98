-- These are triggers so that they also hold when a person is deleted, or a table is changed by hand.

create or replace function postern_private.check_membership() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  principal postern_public.principals := (select p from postern_public.principals p where p.id = new.principal_id);
  home_id uuid := case principal.kind
    when 'human' then postern_private.namespace_of(new.organization_id)
    else new.organization_id
  end;
begin
  if principal.id is null or principal.organization_id is distinct from home_id then
    perform postern_private.fail('user_not_found', 'There is no such user who could belong to this organization.');
  end if;
  return new;
end $$;

create or replace trigger check_membership
before insert or update of organization_id, principal_id on postern_public.memberships
for each row execute function postern_private.check_membership();

create or replace function postern_private.keep_an_owner() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
  -- When the organization itself is being deleted, this finds nothing.
  perform
  from postern_public.roles r
  join postern_public.organizations o on o.id = r.organization_id
  where r.id = old.role_id and r.code = 'owner';

  -- Whoever proves an address is not made to keep what a stranger founded under it.
  if found and not postern_private.is_following_app() and (postern_private.context() ? 'is_disowning') is not true then
    perform postern_private.lock_organization(old.organization_id);

    if not exists (
      select
      from postern_public.membership_roles m
      join postern_public.principals p on p.id = m.principal_id
      where m.organization_id = old.organization_id and m.role_id = old.role_id
    ) then
      perform postern_private.fail('last_owner');
    end if;
  end if;
  return null;
end $$;

create or replace trigger keep_an_owner
after update or delete on postern_public.membership_roles
for each row execute function postern_private.keep_an_owner();

-- Keys must not come back to life if their holder is added again.
create or replace function postern_private.end_membership() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
  perform postern_private.revoke_key(k.id)
  from postern_public.api_keys k
  where k.principal_id = old.principal_id and k.organization_id = old.organization_id;

  delete from postern_private.organization_choices c
  where c.principal_id = old.principal_id and c.organization_id = old.organization_id;
  return null;
end $$;

create or replace trigger end_membership
after delete on postern_public.memberships
for each row execute function postern_private.end_membership();

create or replace function postern_private.end_all_memberships() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
  perform postern_private.revoke_key(k.id) from postern_public.api_keys k where k.organization_id is not null;
  perform postern_private.end_impersonation(i.id, 'permission_lost')
  from postern_public.impersonation_sessions i
  where i.closed_at is null and not i.is_break_glass;

  delete from postern_private.organization_choices;
  return null;
end $$;

create or replace trigger end_all_memberships
after truncate on postern_public.memberships
for each statement execute function postern_private.end_all_memberships();
