-- What authenticator apps, passkeys and recovery codes have in common.

select postern_private.define_error(code, status, message)
from (values
  ('invalid_mfa_code', 400, 'That code is wrong, or was already used.'),
  ('last_factor', 409, 'You must have a second factor. Add another before you remove this one.')
) as errors (code, status, message);

-- A half-verified session does not pass the gate, so the functions that complete one start here.
-- The context that this sets has no organization and no rights.
create or replace function postern_private.enter_for_factors(credential text) returns uuid
language plpgsql as $$
declare
  caller jsonb := postern_private.identify(credential) - 'is_superadmin';
begin
  if caller ? 'api_key_id' or caller ->> 'credential_kind' not in ('cookie', 'access', 'bearer', 'mfa') then
    perform postern_private.fail('forbidden', 'This needs a session of your own.');
  end if;
  perform postern_private.set_context(caller || jsonb_build_object('request', postern_private.context() -> 'request'));
  return caller ->> 'principal_id';
end $$;

-- The first factor takes no more than a sign-in. Any change after that takes a factor.
create or replace function postern_private.lock_factors(credential text) returns uuid
language plpgsql as $$
declare
  caller_id uuid := postern_private.enter_for_factors(credential);
begin
  perform postern_private.lock_account(caller_id);
  perform postern_private.check_mfa(postern_private.context());
  return postern_private.require_own_session();
end $$;

create or replace function postern_private.authorize_factor_change(credential text) returns uuid
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
  perform postern_private.lock_factors(credential);
  return postern_private.authorize_credential_change();
end $$;

create or replace function postern_private.describe_factors(credential text) returns jsonb
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller_id pg_catalog.uuid := postern_private.enter_for_factors(credential);
  is_verified boolean := postern_private.context() ->> 'method' = 'issued'
    or exists (select from postern_private.mfa_sessions m where m.session_id = postern.session_id());
  passkeys pg_catalog.jsonb := (
    select coalesce(jsonb_agg(postern_private.describe_passkey(k) order by k.id), '[]')
    from postern_private.passkeys k
    where k.principal_id = caller_id
  );
begin
  return jsonb_build_object(
    'is_verified', is_verified,
    'can_change', postern_private.bound_organization_id() is null and postern_private.has_signed_in_recently(),
    'organization', postern_private.branding(postern_private.home_of(caller_id)) ->> 'slug',
    'has_totp', exists (
      select from postern_private.totp_factors t where t.principal_id = caller_id and t.confirmed_at is not null
    ),
    'has_passkey', passkeys <> '[]',
    'passkeys', case when is_verified then passkeys else '[]' end,
    'recovery_codes_left', case when is_verified then
      (select count(*) from postern_private.recovery_codes c where c.principal_id = caller_id)
    end
  );
end $$;

create or replace function postern_private.mark_verified(session_id uuid, factor text) returns void
language plpgsql as $$
declare
  holder_id uuid;
begin
  insert into postern_private.mfa_sessions (session_id, factor)
  values (session_id, factor)
  on conflict on constraint mfa_sessions_pkey do update set factor = excluded.factor, verified_at = now();

  select s.principal_id into holder_id from postern_private.sessions s where s.id = session_id;
  perform postern_private.audit_account('session.verified', session_id, holder_id, jsonb_build_object('factor', factor));
end $$;

create or replace function postern_private.refuse_mfa_guess(factor text) returns jsonb
language plpgsql as $$
begin
  perform postern_private.audit(
    'session.verification_refused',
    postern.session_id(),
    after => jsonb_build_object('factor', factor),
    organization_id => postern_private.home_of(postern.principal_id())
  );
  return postern_private.refusal('invalid_mfa_code');
end $$;

-- The caller has proved a factor. A stand-in token is used up, and the server trades it for real ones.
create or replace function postern_private.pass_mfa(factor text) returns jsonb
language plpgsql as $$
declare
  caller jsonb := postern_private.context();
begin
  perform postern_private.mark_verified(postern.session_id(), factor);
  update postern_private.sessions s set authenticated_at = now() where s.id = postern.session_id();

  delete from postern_private.rate_limits r
  where r.key in (
    postern_private.digest('mfa burst ' || (caller ->> 'principal_id')),
    postern_private.digest('mfa day ' || (caller ->> 'principal_id'))
  );
  delete from postern_private.credentials c where c.session_id = postern.session_id() and c.kind = 'mfa';

  return jsonb_build_object('session_id', caller -> 'session_id', 'needs_tokens', caller ->> 'credential_kind' = 'mfa');
end $$;

-- Whoever owns the account hears of every change to the ways into it.
create or replace function postern_private.report_method_change(action text, entity_id uuid, principal_id uuid) returns void
language plpgsql as $$
begin
  perform postern_private.audit(action, entity_id, organization_id => postern_private.home_of(principal_id));
  perform postern_private.mail_person('sign-in-changed', principal_id, postern_private.primary_address(principal_id));
end $$;

-- Adding a factor proves it. The first one brings recovery codes.
create or replace function postern_private.factor_added(factor text, factor_id uuid) returns jsonb
language plpgsql as $$
declare
  caller_id uuid := postern.principal_id();
  is_first boolean := (select count(*) = 1 from postern_private.second_factors f where f.principal_id = caller_id);
begin
  -- Someone who adds a factor may fear that another has got in.
  if is_first then
    perform postern_private.end_sessions(caller_id, 'mfa_enabled', postern.session_id());
  end if;

  perform postern_private.mark_verified(postern.session_id(), factor);
  perform postern_private.report_method_change(factor || '.added', factor_id, caller_id);
  return jsonb_build_object('recovery_codes', case when is_first then postern_private.mint_recovery_codes(caller_id) end);
end $$;

create or replace function postern_private.factor_removed(factor text, factor_id uuid) returns void
language plpgsql as $$
declare
  caller_id uuid := postern.principal_id();
begin
  if not postern_private.has_second_factor(caller_id) then
    if postern_private.holds_superadmin(caller_id) or exists (
      select
      from postern_public.memberships m
      where m.principal_id = caller_id and postern_private.organization_requires_mfa(m.organization_id, caller_id)
    ) then
      perform postern_private.fail('last_factor');
    end if;
    perform postern_private.forget_factors(caller_id);
  end if;
  perform postern_private.report_method_change(factor || '.removed', factor_id, caller_id);
end $$;

create or replace function postern_private.forget_factors(principal_id uuid) returns void
language sql as $$
  delete from postern_private.totp_factors t where t.principal_id = forget_factors.principal_id;
  delete from postern_private.passkeys k where k.principal_id = forget_factors.principal_id;
  delete from postern_private.recovery_codes c where c.principal_id = forget_factors.principal_id;

  delete from postern_private.mfa_sessions m
  using postern_private.sessions s
  where s.id = m.session_id and s.principal_id = forget_factors.principal_id;
$$;

create or replace function postern.reset_mfa(principal_id uuid) returns void
language plpgsql as $$
begin
  if not exists (select from postern_public.principals p where p.id = principal_id) then
    perform postern_private.fail('user_not_found');
  end if;

  perform postern_private.forget_factors(principal_id);
  perform postern_private.end_sessions(principal_id, 'mfa_reset');
  perform postern_private.report_method_change('principal.mfa_reset', principal_id, principal_id);
end $$;

comment on function postern.reset_mfa is 'For someone who has lost every factor: removes them all, and ends their sessions.';
