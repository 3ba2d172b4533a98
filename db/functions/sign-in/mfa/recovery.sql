-- A code has 80 random bits, which a salted hash hides well enough.
create or replace function postern_private.recovery_code_hash(principal_id uuid, code text) returns bytea
language sql stable as $$
  select postern_private.digest(principal_id || regexp_replace(translate(lower(code), 'oil', '011'), '[^0-9a-z]', '', 'g'));
$$;

create or replace function postern_private.mint_recovery_codes(principal_id uuid) returns text[]
language plpgsql as $$
declare
  codes text[] := array(
    select regexp_replace(left(encode(postern_private.random_bytes(), 'hex'), 20), '(.{5})(?=.)', '\1-', 'g')
    from generate_series(1, 10)
  );
begin
  delete from postern_private.recovery_codes c where c.principal_id = mint_recovery_codes.principal_id;

  insert into postern_private.recovery_codes (principal_id, hash)
  select principal_id, postern_private.recovery_code_hash(principal_id, code) from unnest(codes) as code;
  return codes;
end $$;

create or replace function postern_private.replace_recovery_codes(credential text) returns jsonb
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller_id pg_catalog.uuid := postern_private.authorize_factor_change(credential);
begin
  if not postern_private.has_second_factor(caller_id) then
    perform postern_private.fail('mfa_enrollment_required');
  end if;

  perform postern_private.report_method_change('recovery_codes.replaced', caller_id, caller_id);
  return jsonb_build_object('recovery_codes', postern_private.mint_recovery_codes(caller_id));
end $$;

create or replace function postern_private.use_recovery_code(credential text, code text) returns jsonb
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller_id pg_catalog.uuid := postern_private.enter_for_factors(credential);
  -- A limit of its own, so that someone who guesses at the app's codes cannot shut this door too.
  wait integer := postern_private.count_attempt('recovery code', postern.session_id()::text, 10, interval '15 minutes');
begin
  if wait is not null then
    return postern_private.refusal('rate_limited', wait);
  end if;

  delete from postern_private.recovery_codes c
  where c.principal_id = caller_id and c.hash = postern_private.recovery_code_hash(caller_id, code);

  if not found then
    return postern_private.refuse_mfa_guess('recovery_code');
  end if;

  perform postern_private.mail_person('recovery-code-used', caller_id, postern_private.primary_address(caller_id));
  return postern_private.pass_mfa('recovery_code');
end $$;
