-- The secret is encrypted under POSTERN_SECRET, so the server computes codes and these decide what follows.

create or replace function postern_private.begin_totp(credential text, encrypted_secret bytea) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller_id pg_catalog.uuid := postern_private.authorize_factor_change(credential);
begin
  delete from postern_private.totp_factors t where t.principal_id = caller_id and t.confirmed_at is null;

  insert into postern_private.totp_factors (principal_id, encrypted_secret, begun_by)
  values (caller_id, encrypted_secret, postern.session_id())
  on conflict do nothing;

  if not found then
    perform postern_private.fail('conflict', 'You have an authenticator app already. Remove it first.');
  end if;
end $$;

create or replace function postern_private.pending_totp(credential text) returns jsonb
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller_id pg_catalog.uuid := postern_private.lock_factors(credential);
  factor postern_private.totp_factors;
begin
  select * into factor
  from postern_private.totp_factors t
  where t.principal_id = caller_id
    and t.confirmed_at is null
    and t.begun_by = postern.session_id()
    and t.created_at > now() - interval '30 minutes';

  if not found then
    perform postern_private.fail('not_found', 'No authenticator app is being set up. Start again.');
  end if;
  return postern_private.describe_totp(factor);
end $$;

create or replace function postern_private.describe_totp(factor postern_private.totp_factors) returns jsonb
language sql stable as $$
  select jsonb_build_object(
    'principal_id', factor.principal_id,
    'email', postern_private.primary_address(factor.principal_id),
    'encrypted_secret', encode(factor.encrypted_secret, 'base64')
  );
$$;

-- The step is the one whose code was given, or null for a wrong code.
create or replace function postern_private.confirm_totp(credential text, step bigint) returns jsonb
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller_id pg_catalog.uuid := postern_private.pending_totp(credential) ->> 'principal_id';
begin
  if step is null then
    perform postern_private.fail('invalid_mfa_code');
  end if;

  update postern_private.totp_factors t set confirmed_at = now(), last_step = step where t.principal_id = caller_id;
  return postern_private.factor_added('totp', caller_id);
end $$;

create or replace function postern_private.begin_totp_check(credential text) returns jsonb
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller_id pg_catalog.uuid := postern_private.enter_for_factors(credential);
  -- Counted before the guess is looked at, so that parallel guesses queue up. postern_private.pass_mfa clears both counts.
  wait integer := coalesce(
    postern_private.count_attempt('mfa burst', caller_id::text, 5, interval '15 minutes'),
    postern_private.count_attempt('mfa day', caller_id::text, 30, interval '1 day')
  );
begin
  if wait is not null then
    return postern_private.refusal('rate_limited', wait);
  end if;

  return coalesce(
    (
      select postern_private.describe_totp(t)
      from postern_private.totp_factors t
      where t.principal_id = caller_id and t.confirmed_at is not null
    ),
    postern_private.refusal('invalid_mfa_code')
  );
end $$;

create or replace function postern_private.finish_totp_check(credential text, step bigint) returns jsonb
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller_id pg_catalog.uuid := postern_private.enter_for_factors(credential);
begin
  -- Steps only go up, so no code works twice.
  update postern_private.totp_factors t
  set last_step = step
  where t.principal_id = caller_id and t.confirmed_at is not null and t.last_step < step;

  if not found then
    return postern_private.refuse_mfa_guess('totp');
  end if;
  return postern_private.pass_mfa('totp');
end $$;

create or replace function postern_private.remove_totp(credential text) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller_id pg_catalog.uuid := postern_private.authorize_factor_change(credential);
begin
  delete from postern_private.totp_factors t where t.principal_id = caller_id and t.confirmed_at is not null;

  if not found then
    perform postern_private.fail('not_found', 'You have no authenticator app.');
  end if;
  perform postern_private.factor_removed('totp', caller_id);
end $$;
