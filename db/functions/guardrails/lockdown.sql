-- For those whom the gate lets in without a principal: guests, and anonymous readers of content.
create or replace function postern_private.is_locked_down(organization_id uuid) returns boolean
language sql stable as $$
  select exists (
    select
    from postern_private.guardrails g
    where g.organization_id = is_locked_down.organization_id and g.locked_down_at is not null
  );
$$;

create or replace function postern_public.lock_down_organization(organization_id uuid, reason text default null)
returns integer
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  sessions_revoked integer;
begin
  perform postern_private.require_superadmin();
  perform postern_private.authorize_change(organization_id);
  reason := postern_private.require_text('reason', reason, 1000);

  insert into postern_private.guardrails as g (organization_id, locked_down_at)
  values (organization_id, now())
  on conflict on constraint guardrails_pkey do update set locked_down_at = coalesce(g.locked_down_at, excluded.locked_down_at);

  -- The caller keeps the session in which they are handling the incident.
  update postern_private.sessions s
  set revoked_at = now()
  from postern_public.memberships m
  where m.organization_id = lock_down_organization.organization_id
    and s.principal_id = m.principal_id
    and postern_private.is_live(s)
    and s.id <> (select postern.session_id());
  get diagnostics sessions_revoked = row_count;

  perform postern_private.audit(
    'organization.locked_down',
    organization_id,
    after => jsonb_build_object('reason', reason, 'sessions_revoked', sessions_revoked),
    organization_id => organization_id
  );
  return sessions_revoked;
end $$;

comment on function postern_public.lock_down_organization is
  E'@resultFieldName sessionsRevoked\nFor superadmins: ends the members'' sessions, and blocks every credential in the organization until lifted.';

create or replace function postern_public.lift_lockdown(organization_id uuid) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
  perform postern_private.require_superadmin();
  perform postern_private.authorize_change(organization_id);

  update postern_private.guardrails g
  set locked_down_at = null
  where g.organization_id = lift_lockdown.organization_id and g.locked_down_at is not null;

  if found then
    perform postern_private.audit('organization.lockdown_lifted', organization_id, organization_id => organization_id);
  end if;
end $$;

comment on function postern_public.lift_lockdown is 'For superadmins: ends a lockdown. Keys work again, and people sign in anew.';
