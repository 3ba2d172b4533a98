create or replace function postern_public.platform_users(search text default null, before_id uuid default null)
returns setof postern_public.platform_user
language plpgsql stable security definer set search_path = pg_catalog, pg_temp set plan_cache_mode = force_custom_plan as $$
declare
  wanted pg_catalog.text := lower(btrim(coalesce(search, '')));
  wanted_id pg_catalog.uuid := postern_private.json_uuid(to_jsonb(wanted));
begin
  perform postern_private.require_superadmin();

  return query
  select p.id,
    (select e.address from postern_public.emails e where e.principal_id = p.id and e.is_primary),
    p.display_name,
    p.organization_id,
    postern_private.holds_superadmin(p.id),
    (select count(*)::integer from postern_public.memberships m where m.principal_id = p.id),
    p.blocked_at,
    (select max(s.created_at) from postern_private.sessions s where s.principal_id = p.id),
    p.created_at
  from postern_public.principals p
  where p.kind = 'human'
    and p.id < coalesce(before_id, 'ffffffff-ffff-ffff-ffff-ffffffffffff')
    and (wanted_id is null or p.id = wanted_id)
    and (
      wanted = ''
      or wanted_id is not null
      or strpos(lower(p.display_name), wanted) > 0
      or p.id in (select e.principal_id from postern_public.emails e where strpos(e.address, wanted) > 0)
    )
  order by p.id desc
  limit 250;
end $$;

comment on function postern_public.platform_users is
  'For superadmins: up to 250 people, newest first, by a part of a name or address. Pass the last id to get the next.';

create or replace function postern_public.block_principal(principal_id uuid) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
  perform postern_private.require_superadmin();

  -- This keeps superadmins from shutting themselves, or each other, out of the platform.
  if postern_private.holds_superadmin(principal_id) then
    perform postern_private.fail('forbidden', 'A superadmin must be dismissed before they can be blocked.');
  end if;
  perform postern_private.set_blocked(postern_private.require_user(principal_id), true);
end $$;

comment on function postern_public.block_principal is 'For superadmins: refuses all of a person''s credentials, until unblocked.';

create or replace function postern_public.unblock_principal(principal_id uuid) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
  perform postern_private.require_superadmin();
  perform postern_private.set_blocked(postern_private.require_user(principal_id), false);
end $$;

comment on function postern_public.unblock_principal is 'For superadmins: lets a blocked person in again.';

-- Service accounts are left out: a retired one is blocked, and must stay so.
create or replace function postern_private.require_user(principal_id uuid) returns uuid
language plpgsql stable as $$
begin
  if not exists (select from postern_public.principals p where p.id = principal_id and p.kind = 'human') then
    perform postern_private.fail('user_not_found');
  end if;
  return principal_id;
end $$;
