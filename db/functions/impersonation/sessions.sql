select postern.define_permission('customers.impersonate', 'Act as a customer or a colleague, with a reason.', roles => '{support}');
select postern.define_permission('customers.manage', 'See and close every impersonation in the organization.');

select postern_private.define_error('customer_not_found', 404, 'There is no such person in this organization.');
select postern_private.define_error('reason_required', 400, 'Give a reason of at least 10 characters.');

create or replace function postern_private.require_reason(reason text) returns text
language plpgsql stable as $$
begin
  reason := postern_private.clean_text('reason', reason, 1000, is_multiline => true);

  if coalesce(length(reason), 0) < 10 then
    perform postern_private.fail('reason_required', fields => '{"reason": "must be at least 10 characters"}');
  end if;
  return reason;
end $$;

create or replace function postern_private.require_target(organization_id uuid, target_id uuid) returns void
language plpgsql stable as $$
begin
  if not exists (
    select
    from postern_public.memberships m
    join postern_public.principals p on p.id = m.principal_id
    where m.organization_id = require_target.organization_id and p.id = target_id and p.kind = 'human' and p.blocked_at is null
  ) then
    perform postern_private.fail('customer_not_found');
  elsif target_id = postern.principal_id() then
    perform postern_private.fail_field('target_principal_id', 'must be someone else');
  end if;
end $$;

create or replace function postern_private.start_impersonation(
  organization_id uuid,
  target_id uuid,
  reason text,
  minutes integer,
  is_break_glass boolean
) returns postern_public.opened_impersonation
language plpgsql as $$
declare
  staff_id uuid := postern.principal_id();
  token text := 'psi_' || postern_private.random_secret();
  session postern_public.impersonation_sessions;
begin
  minutes := postern_private.require_between('expires_in_minutes', coalesce(minutes, 60), 1, 240);
  perform pg_advisory_xact_lock(hashtextextended('postern impersonation ' || staff_id, 0));

  if 3 <= (
    select count(*)
    from postern_public.impersonation_sessions i
    where i.staff_principal_id = staff_id and i.opened_at > now() - interval '5 minutes'
  ) then
    perform postern_private.fail('rate_limited', 'You can open 3 of these in 5 minutes.');
  end if;

  insert into postern_public.impersonation_sessions (
    organization_id, staff_principal_id, target_principal_id, is_break_glass, reason, expires_at
  )
  values (organization_id, staff_id, target_id, is_break_glass, reason, now() + make_interval(mins => minutes))
  returning * into session;

  insert into postern_private.impersonation_tokens (hash, impersonation_id, session_id)
  values (postern_private.digest(token), session.id, postern.session_id());

  perform postern_private.audit(
    case when is_break_glass then 'break_glass.opened' else 'impersonation.opened' end,
    session.id,
    after => to_jsonb(session),
    organization_id => organization_id
  );
  return (session, token);
end $$;

create or replace function postern_public.open_impersonation(
  organization_id uuid,
  target_principal_id uuid,
  reason text default null,
  expires_in_minutes integer default null
) returns postern_public.opened_impersonation
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller pg_catalog.jsonb;
  excess pg_catalog.text;
begin
  -- This also rules out nesting.
  perform postern_private.require_own_session();
  caller := postern_private.authorize_change(organization_id, 'customers.impersonate');

  if not coalesce(caller -> 'permissions' ? 'customers.impersonate', false) then
    perform postern_private.fail('forbidden', 'A superadmin enters an organization by break-glass.');
  end if;

  reason := postern_private.require_reason(reason);
  perform postern_private.require_target(organization_id, target_principal_id);
  excess := postern_private.excess_rights(caller, target_principal_id);

  if excess is not null then
    perform postern_private.fail('forbidden', format('This person holds %s, which you do not.', excess));
  end if;
  return postern_private.start_impersonation(organization_id, target_principal_id, reason, expires_in_minutes, false);
end $$;

comment on function postern_public.open_impersonation is
  'Gives a bearer token with which you act as a member, for 60 minutes by default and 240 at most. All of it is audited.';

create or replace function postern_public.break_glass(
  organization_id uuid,
  reason text default null,
  expires_in_minutes integer default null,
  target_principal_id uuid default null
) returns postern_public.opened_impersonation
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  opened postern_public.opened_impersonation;
begin
  -- The gate lets no superadmin in without a second factor.
  perform postern_private.require_superadmin();
  perform postern_private.require_own_session();
  perform postern_private.authorize_change(organization_id);
  reason := postern_private.require_reason(reason);

  if target_principal_id is not null then
    perform postern_private.require_target(organization_id, target_principal_id);
  end if;
  opened := postern_private.start_impersonation(organization_id, target_principal_id, reason, expires_in_minutes, true);

  perform postern_private.queue_mail(
    'break-glass',
    postern_private.primary_address(p.id),
    language => p.language,
    data => jsonb_build_object(
      'reason', reason, 'until', to_char((opened.session).expires_at at time zone 'UTC', 'YYYY-MM-DD HH24:MI "UTC"')
    ),
    organization_id => r.organization_id
  )
  from postern_private.member_rights r
  join postern_public.principals p on p.id = r.principal_id
  where r.organization_id = break_glass.organization_id
    and 'owner' = any (r.roles)
    and postern_private.primary_address(p.id) is not null;
  return opened;
end $$;

comment on function postern_public.break_glass is
  'For superadmins: gives a bearer token into a tenant''s data, as an admin or as one member. Its owners are mailed.';

create or replace function postern_private.end_impersonation(impersonation_id uuid, cause text) returns void
language plpgsql as $$
declare
  session postern_public.impersonation_sessions;
begin
  update postern_public.impersonation_sessions i
  set closed_at = now()
  where i.id = impersonation_id and i.closed_at is null and i.expires_at > now()
  returning i.* into session;

  if found then
    perform postern_private.audit(
      case when session.is_break_glass then 'break_glass.closed' else 'impersonation.closed' end,
      session.id,
      after => jsonb_build_object('cause', cause),
      organization_id => session.organization_id
    );
  end if;
end $$;

create or replace function postern_public.close_impersonation(organization_id uuid, impersonation_id uuid)
returns postern_public.impersonation_sessions
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller_id pg_catalog.uuid := postern_private.require_principal();
  caller pg_catalog.jsonb := postern_private.context();
  session postern_public.impersonation_sessions := (
    select i
    from postern_public.impersonation_sessions i
    where i.id = impersonation_id and i.organization_id = close_impersonation.organization_id
  );
begin
  if (session.staff_principal_id = coalesce((caller ->> 'actor_id')::uuid, caller_id)) is not true then
    perform postern_private.authorize(organization_id, 'customers.manage');
  end if;

  if session.id is null then
    perform postern_private.fail('not_found', 'There is no such impersonation.');
  end if;
  perform postern_private.end_impersonation(session.id, 'closed');
  return (select i from postern_public.impersonation_sessions i where i.id = session.id);
end $$;

comment on function postern_public.close_impersonation is
  'Ends an impersonation or a break-glass session: your own, or with customers.manage anyone''s.';

-- The gate checks this too. Closing keeps an impersonation from coming back with the permission.
create or replace function postern_private.end_unpermitted_impersonations() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
  if tg_op = 'DELETE' or 'customers.impersonate' <> all (new.permissions) then
    perform postern_private.end_impersonation(i.id, 'permission_lost')
    from postern_public.impersonation_sessions i
    join postern_public.organizations o on o.id = i.organization_id
    where i.staff_principal_id = old.principal_id and i.organization_id = old.organization_id and not i.is_break_glass;
  end if;
  return null;
end $$;

create or replace trigger end_unpermitted_impersonations
after update or delete on postern_private.member_rights
for each row when ('customers.impersonate' = any (old.permissions))
execute function postern_private.end_unpermitted_impersonations();

-- The gate checks this too. Closing keeps the history true to how long it lasted.
create or replace function postern_private.end_signed_out_impersonations() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
  perform postern_private.end_impersonation(i.id, 'signed_out')
  from postern_public.impersonation_sessions i
  join postern_private.impersonation_tokens t on t.impersonation_id = i.id
  join postern_private.sessions s on s.id = t.session_id
  where i.closed_at is null and i.expires_at > now() and s.revoked_at is not null;
  return null;
end $$;

-- Once a statement, since a lockdown ends many sessions in one.
create or replace trigger end_signed_out_impersonations
after update of revoked_at on postern_private.sessions
for each statement execute function postern_private.end_signed_out_impersonations();
