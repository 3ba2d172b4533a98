-- The server checks WebAuthn's signatures. Challenges, counters and what a passkey proves are decided here.

select postern_private.define_error(code, status, message)
from (values
  ('invalid_passkey', 400, 'That passkey is not known here, or its answer is wrong or too late.'),
  ('passkeys_unavailable', 409, 'Passkeys need POSTERN_URL to name a domain or localhost, and not an IP address.')
) as errors (code, status, message);

create or replace function postern_private.describe_passkey(passkey postern_private.passkeys) returns jsonb
language sql stable as $$
  select jsonb_build_object(
    'id', passkey.id, 'name', passkey.name, 'created_at', passkey.created_at, 'last_used_at', passkey.last_used_at
  );
$$;

-- The purpose is register, verify, or sign_in, which has no credential.
create or replace function postern_private.begin_passkey_ceremony(purpose text, credential text) returns jsonb
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  challenge pg_catalog.text := postern_private.random_secret();
  wait integer := postern_private.count_sign_in_attempt('passkey client', postern_private.client_network());
  caller_id pg_catalog.uuid;
begin
  if wait is not null then
    return postern_private.refusal('rate_limited', wait);
  elsif purpose = 'register' then
    caller_id := postern_private.authorize_factor_change(credential);
  elsif purpose = 'verify' then
    caller_id := postern_private.enter_for_factors(credential);
  end if;

  insert into postern_private.passkey_challenges (hash, purpose, session_id, expires_at)
  values (postern_private.digest(challenge), purpose, postern.session_id(), now() + interval '5 minutes');

  return jsonb_build_object(
    'challenge', challenge,
    'principal_id', caller_id,
    'email', postern_private.primary_address(caller_id),
    'passkeys', array(
      select jsonb_build_object('id', k.credential_id, 'transports', k.transports)
      from postern_private.passkeys k
      where k.principal_id = caller_id
    )
  );
end $$;

create or replace function postern_private.consume_passkey_challenge(purpose text, challenge text) returns void
language plpgsql as $$
begin
  delete from postern_private.passkey_challenges c
  where c.hash = postern_private.digest(challenge)
    and c.purpose = consume_passkey_challenge.purpose
    and c.session_id is not distinct from postern.session_id()
    and c.expires_at > now();

  if not found then
    perform postern_private.fail('invalid_passkey');
  end if;
end $$;

create or replace function postern_private.add_passkey(
  credential text,
  challenge text,
  credential_id text,
  public_key bytea,
  counter bigint,
  transports text[],
  name text
) returns jsonb
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller_id pg_catalog.uuid := postern_private.lock_factors(credential);
  passkey postern_private.passkeys;
begin
  perform postern_private.consume_passkey_challenge('register', challenge);

  if (select count(*) from postern_private.passkeys k where k.principal_id = caller_id) >= 20 then
    perform postern_private.fail('limit_reached', 'A person can have 20 passkeys.');
  end if;

  insert into postern_private.passkeys (principal_id, credential_id, public_key, counter, transports, name)
  values (caller_id, credential_id, public_key, counter, transports, coalesce(postern_private.clean_text('name', name, 100), 'Passkey'))
  returning * into passkey;

  return postern_private.describe_passkey(passkey) || postern_private.factor_added('passkey', passkey.id);
end $$;

-- The lock makes two uses of one passkey see each other's counter.
create or replace function postern_private.lock_passkey(credential_id text) returns jsonb
language sql security definer set search_path = pg_catalog, pg_temp as $$
  select jsonb_build_object('public_key', encode(k.public_key, 'base64'), 'counter', k.counter)
  from postern_private.passkeys k
  where k.credential_id = lock_passkey.credential_id
  for no key update;
$$;

-- Returns whose passkey it is.
create or replace function postern_private.use_passkey(purpose text, challenge text, credential_id text, counter bigint)
returns uuid
language sql as $$
  select postern_private.consume_passkey_challenge(purpose, challenge);

  update postern_private.passkeys k
  set counter = use_passkey.counter, last_used_at = now()
  where k.credential_id = use_passkey.credential_id
  returning k.principal_id;
$$;

-- The device has checked a PIN or a fingerprint, so this is two factors in one.
create or replace function postern_private.sign_in_with_passkey(challenge text, credential_id text, counter bigint, organization_id uuid)
returns jsonb
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  user_id pg_catalog.uuid := postern_private.use_passkey('sign_in', challenge, credential_id, counter);
  session_id pg_catalog.uuid;
begin
  if organization_id is not null and postern_private.home_of(user_id) is distinct from postern_private.sign_in_namespace(organization_id) then
    perform postern_private.fail('invalid_passkey');
  elsif organization_id is not null and postern_private.rights_of(organization_id, user_id) is not null then
    perform postern_private.choose_organization(user_id, organization_id);
  end if;

  session_id := postern_private.open_session(user_id, 'passkey', organization_id);
  perform postern_private.mark_verified(session_id, 'passkey');
  return jsonb_build_object('session_id', session_id);
end $$;

create or replace function postern_private.verify_with_passkey(credential text, challenge text, credential_id text, counter bigint)
returns jsonb
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller_id pg_catalog.uuid := postern_private.enter_for_factors(credential);
begin
  if postern_private.use_passkey('verify', challenge, credential_id, counter) is distinct from caller_id then
    perform postern_private.fail('invalid_passkey');
  end if;
  return postern_private.pass_mfa('passkey');
end $$;

create or replace function postern_private.remove_passkey(credential text, passkey_id uuid) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller_id pg_catalog.uuid := postern_private.authorize_factor_change(credential);
begin
  delete from postern_private.passkeys k where k.id = passkey_id and k.principal_id = caller_id;

  if not found then
    perform postern_private.fail('not_found', 'You have no such passkey.');
  end if;
  perform postern_private.require_way_in(caller_id, 'passkey');
  perform postern_private.factor_removed('passkey', passkey_id);
end $$;
