-- The gate's step for guardrails. They bind a caller in one organization and end no session, since
-- an organization must not be able to sign its members out of their others.

select postern_private.define_error(code, status, message)
from (values
  ('session_too_old', 401, 'This organization asks you to sign in again after a while.'),
  ('session_idle', 401, 'You were away for too long. Sign in again.'),
  ('too_many_sessions', 401, 'You have signed in on other devices since. Sign in again to use this one.'),
  ('ip_not_allowed', 403, 'This organization does not allow your network.'),
  ('email_domain_refused', 403, 'This organization needs you to have a verified address at one of its domains.'),
  ('organization_locked_down', 403, 'This organization is locked down.')
) as errors (code, status, message);

-- When a session becomes too old for these guardrails, or null if it never does.
create or replace function postern_private.too_old_at(guardrails postern_private.guardrails, created_at timestamptz)
returns timestamptz
language sql stable
return created_at + nullif(guardrails.max_session_duration_secs, 0) * interval '1 second';

create or replace function postern_private.session_refusal(guardrails postern_private.guardrails, session_id uuid)
returns text
language plpgsql stable as $$
declare
  session record;
begin
  select s.principal_id, s.method, s.created_at, a.last_active_at, a.longest_idle
  into session
  from postern_private.sessions s
  left join postern_private.session_activity a on a.session_id = s.id
  where s.id = session_refusal.session_id;

  if not found then
    return null;
  elsif statement_timestamp() > postern_private.too_old_at(guardrails, session.created_at) then
    return 'session_too_old';
  elsif greatest(session.longest_idle, statement_timestamp() - coalesce(session.last_active_at, session.created_at))
    > nullif(guardrails.session_idle_timeout_secs, 0) * interval '1 second'
  then
    return 'session_idle';
  elsif guardrails.max_concurrent_sessions = 0 then
    return null;
  end if;

  perform
  from postern_private.sessions newer
  where newer.principal_id = session.principal_id
    and newer.created_at > session.created_at
    and newer.revoked_at is null
    and newer.expires_at > statement_timestamp()
    and postern_private.is_device_method(newer.method)
    and newer.oauth_client_id is null
  offset guardrails.max_concurrent_sessions - 1;

  if found then
    return case when postern_private.is_device_method(session.method) then 'too_many_sessions' end;
  end if;
  return null;
end $$;

-- When this session ends in this organization, however busy it is.
create or replace function postern_private.session_deadline(session_id uuid, organization_id uuid) returns timestamptz
language plpgsql stable as $$
begin
  return (
    select least(s.expires_at, postern_private.too_old_at(g, s.created_at))
    from postern_private.sessions s
    left join postern_private.guardrails g on g.organization_id = session_deadline.organization_id
    where s.id = session_deadline.session_id
  );
end $$;

-- The code with which these guardrails refuse this caller, or null. A caller without a request is one that
-- explain supposes. A request without an address, as over a Unix socket, is in no range.
create or replace function postern_private.refusal_by(guardrails postern_private.guardrails, caller jsonb) returns text
language plpgsql stable as $$
begin
  if guardrails.organization_id is null then
    return null;
  elsif guardrails.locked_down_at is not null then
    return 'organization_locked_down';
  elsif guardrails.allowed_ip_ranges <> '{}' and caller ? 'request'
    and ((caller -> 'request' ->> 'address')::inet <<= any (guardrails.allowed_ip_ranges)) is not true
  then
    return 'ip_not_allowed';
  end if;

  -- The primary address is at hand, and usually settles it.
  if guardrails.allowed_email_domains <> '{}'
    and (split_part(caller ->> 'email', '@', 2) = any (guardrails.allowed_email_domains)) is not true
  then
    if caller ->> 'principal_kind' = 'human' and not exists (
      select
      from unnest(postern_private.verified_addresses((caller ->> 'principal_id')::uuid)) as address
      where split_part(address, '@', 2) = any (guardrails.allowed_email_domains)
    ) then
      return 'email_domain_refused';
    end if;
  end if;
  return postern_private.session_refusal(guardrails, (caller ->> 'session_id')::uuid);
end $$;

create or replace function postern_private.guardrail_refusal(organization_id uuid, caller jsonb) returns text
language plpgsql stable security definer set search_path = pg_catalog, pg_temp as $$
begin
  return (
    select postern_private.refusal_by(g, caller)
    from postern_private.guardrails g
    where g.organization_id = guardrail_refusal.organization_id
  );
end $$;

-- For a sign-in through an organization. Superadmins must be able to get in to lift a lockdown.
create or replace function postern_private.guard_sign_in(principal postern_public.principals, organization_id uuid)
returns void
language plpgsql stable as $$
declare
  refusal text := postern_private.guardrail_refusal(organization_id, jsonb_build_object(
    'principal_id', principal.id,
    'principal_kind', principal.kind,
    'request', jsonb_build_object('address', host(postern_private.client_address()))
  ));
begin
  if refusal is not null and not postern_private.holds_superadmin(principal.id) then
    perform postern_private.fail(refusal);
  end if;
end $$;
