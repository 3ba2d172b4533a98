select postern_private.define_setting(
  'password_rate_limit', '100', '[1-9][0-9]{0,8}', 'Requests that carry a password, from one client in a minute.'
);
select postern_private.define_error(code, status, message)
from (values
  ('invalid_credentials', 401, 'The email address or the password is wrong, or the address has yet to be verified.'),
  ('account_locked', 429, 'Too many wrong passwords. Try again in 30 minutes, or reset the password.')
) as errors (code, status, message);

-- Hashing is costly, so the server asks this first.
create or replace function postern_private.limit_password_work() returns jsonb
language sql security definer set search_path = pg_catalog, pg_temp as $$
  select postern_private.refusal('rate_limited', wait)
  from postern_private.count_attempt(
    'password client', postern_private.client_network(), postern_private.setting('password_rate_limit')::integer, interval '1 minute'
  ) as wait
  where wait is not null;
$$;

-- Whose account an address opens. One that is neither verified nor the account's own first address opens none.
create or replace function postern_private.find_account(address text, namespace_id uuid) returns uuid
language sql stable as $$
  select e.principal_id
  from postern_public.emails e
  where e.address = find_account.address
    and e.namespace_id is not distinct from find_account.namespace_id
    and (e.is_primary or e.verified_at is not null);
$$;

create or replace function postern_private.stored_password(principal_id uuid) returns jsonb
language sql stable as $$
  select jsonb_build_object('hash', p.hash, 'version', p.version, 'is_imported', p.is_imported)
  from postern_private.passwords p
  where p.principal_id = stored_password.principal_id;
$$;

-- All of an account's addresses share one count.
create or replace function postern_private.lockout_key(principal_id uuid, address text default null, namespace_id uuid default null)
returns bytea
language sql stable as $$
  select postern_private.digest(concat_ws(
    ' ', coalesce(postern_private.primary_address(principal_id), address), coalesce(postern_private.home_of(principal_id), namespace_id)
  ));
$$;

-- Null when the password stands, or else a refusal. The server says which version matched, if any.
-- Verdicts are given one at a time, after the hashing. So however many guesses run side by side, five
-- are told that they are wrong, and the rest learn nothing, right or not.
create or replace function postern_private.judge_password(lockout_key bytea, principal_id uuid, matched_version uuid, code text)
returns jsonb
language plpgsql as $$
declare
  lockout constant interval := '30 minutes';
  threshold constant integer := 5;
  count postern_private.password_failures;
begin
  insert into postern_private.password_failures as f (key, failures, expires_at)
  values (lockout_key, 0, now())
  on conflict (key) do update set failures = case when f.expires_at > now() then f.failures else 0 end
  returning f.* into count;

  if count.failures >= threshold then
    return postern_private.refusal('account_locked', ceil(extract(epoch from count.expires_at - now()))::integer);
  end if;

  -- The lock makes a change of password wait, so that it also ends the session that this check opens.
  perform
  from postern_private.passwords p
  where p.principal_id = judge_password.principal_id and p.version = matched_version
  for no key update;

  if found then
    delete from postern_private.password_failures f where f.key = lockout_key;
    return null;
  end if;

  update postern_private.password_failures f
  set failures = f.failures + 1, expires_at = now() + lockout
  where f.key = lockout_key;

  if principal_id is not null then
    perform postern_private.audit(
      case when count.failures + 1 = threshold then 'password.locked' else 'password.refused' end,
      principal_id,
      organization_id => postern_private.home_of(principal_id)
    );
  end if;
  return postern_private.refusal(code);
end $$;

create or replace function postern_private.begin_password_sign_in(email text, organization_id uuid) returns jsonb
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  address pg_catalog.text := postern_private.require_email(email);
  namespace_id pg_catalog.uuid := postern_private.sign_in_namespace(organization_id);
begin
  perform postern_private.require_allowed_method(organization_id, 'password');

  return coalesce(
    postern_private.limit_password_work(),
    postern_private.stored_password(postern_private.find_account(address, namespace_id))
  );
end $$;

-- With the token of a verification mail, the same step verifies the address.
create or replace function postern_private.finish_password_sign_in(
  email text,
  organization_id uuid,
  matched_version uuid,
  upgraded_hash text,
  verification_token text default null
) returns jsonb
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  address pg_catalog.text := postern_private.require_email(email);
  namespace_id pg_catalog.uuid := postern_private.sign_in_namespace(organization_id);
  user_id pg_catalog.uuid;
  is_verified boolean;
  refusal pg_catalog.jsonb;
begin
  perform postern_private.lock_address(address);
  user_id := postern_private.find_account(address, namespace_id);
  is_verified := verification_token is not null or postern_private.find_verified_user(address, namespace_id) is not null;

  -- Any other answer would tell whoever registered the address that it had no account.
  if not is_verified and (select p.needs_verified_address from postern_private.passwords p where p.principal_id = user_id) then
    matched_version := null;
  end if;

  refusal := postern_private.judge_password(
    postern_private.lockout_key(user_id, address, namespace_id), user_id, matched_version, 'invalid_credentials'
  );

  if refusal is not null then
    return refusal;
  end if;

  update postern_private.passwords p
  set hash = upgraded_hash, is_imported = false
  where p.principal_id = user_id and upgraded_hash is not null;

  if verification_token is not null then
    address := (postern_private.confirm_address(verification_token, user_id)).address;
  end if;

  if is_verified then
    perform postern_private.user_for_proved_address(address, organization_id, null);
  end if;
  return jsonb_build_object('session_id', postern_private.open_session(user_id, 'password', organization_id));
end $$;
