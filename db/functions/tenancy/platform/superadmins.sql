create or replace function postern_private.holds_superadmin(principal_id uuid) returns boolean
language sql stable as $$
  select exists (select from postern_private.superadmins a where a.principal_id = holds_superadmin.principal_id);
$$;

create or replace function postern_private.check_superadmin() returns trigger
language plpgsql as $$
begin
  if not exists (
    select
    from postern_public.principals p
    where p.id = new.principal_id
      and p.kind = 'human'
      and p.organization_id is null
  ) then
    perform postern_private.fail('user_not_found', 'Only a person of the shared platform can be a superadmin.');
  end if;
  return new;
end $$;

create or replace trigger check_superadmin
before insert or update on postern_private.superadmins
for each row execute function postern_private.check_superadmin();

create or replace function postern.superadmins() returns setof postern_public.superadmin
language sql stable as $$
  select a.principal_id, e.address, a.created_at
  from postern_private.superadmins a
  left join postern_public.emails e on e.principal_id = a.principal_id and e.is_primary
  order by a.principal_id;
$$;

comment on function postern.superadmins is 'Everyone who manages the platform.';

create or replace function postern.grant_superadmin(email text) returns uuid
language plpgsql as $$
declare
  user_id uuid := postern_private.provision_user(postern_private.require_email(email), null);
begin
  insert into postern_private.superadmins (principal_id) values (user_id) on conflict do nothing;

  if found then
    perform postern_private.audit(
      'superadmin.granted', user_id, '{"is_superadmin": false}', '{"is_superadmin": true}', null
    );
  end if;
  return user_id;
end $$;

comment on function postern.grant_superadmin is
  'Makes a person a superadmin, creating them if need be, and returns their id.';

create or replace function postern.revoke_superadmin(principal_id uuid) returns void
language plpgsql as $$
begin
  delete from postern_private.superadmins a where a.principal_id = revoke_superadmin.principal_id;

  if found then
    perform postern_private.audit(
      'superadmin.revoked', principal_id, '{"is_superadmin": true}', '{"is_superadmin": false}', null
    );
  end if;
end $$;

comment on function postern.revoke_superadmin is 'Makes a superadmin an ordinary person again.';

create or replace function postern_public.superadmins() returns setof postern_public.superadmin
language plpgsql stable security definer set search_path = pg_catalog, pg_temp as $$
begin
  perform postern_private.require_superadmin();
  return query select * from postern.superadmins();
end $$;

comment on function postern_public.superadmins is 'For superadmins: everyone who manages the platform.';

create or replace function postern_public.grant_superadmin(email text) returns postern_public.superadmin
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  user_id pg_catalog.uuid;
begin
  perform postern_private.require_superadmin();
  user_id := postern.grant_superadmin(email);
  return (select a from postern.superadmins() a where a.principal_id = user_id);
end $$;

comment on function postern_public.grant_superadmin is 'For superadmins: appoints another.';

create or replace function postern_public.revoke_superadmin(principal_id uuid) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller_id pg_catalog.uuid := postern_private.require_superadmin();
begin
  -- Of two who revoke each other at once, the second finds that they are no longer one.
  perform from postern_private.superadmins a order by a.principal_id for update;

  if caller_id = principal_id or not postern_private.holds_superadmin(caller_id) then
    perform postern_private.fail('forbidden', 'Only another superadmin can do that.');
  end if;
  perform postern.revoke_superadmin(principal_id);
end $$;

comment on function postern_public.revoke_superadmin is 'For superadmins: dismisses another.';
