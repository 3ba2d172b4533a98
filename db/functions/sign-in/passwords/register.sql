select postern_private.define_setting(
  'require_verified_email', 'false', 'true|false',
  'Whether someone who registers with a password must verify the address before the password works.'
);

-- Null while the client and the address are both within the limit on sign-in mails, or else a refusal.
create or replace function postern_private.limit_account_mail(address text) returns jsonb
language sql as $$
  select postern_private.refusal('rate_limited', wait)
  from coalesce(
    postern_private.count_sign_in_attempt('account mail client', postern_private.client_network()),
    postern_private.count_sign_in_attempt('account mail address', address)
  ) as wait
  where wait is not null;
$$;

-- The answer is the same whatever happens. Only the inbox learns whether there was an account.
create or replace function postern_private.register(
  email text,
  password jsonb,
  display_name text,
  language text,
  redirect_to text,
  organization_id uuid
) returns jsonb
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  address pg_catalog.text := postern_private.require_email(email);
  namespace_id pg_catalog.uuid := postern_private.sign_in_namespace(organization_id);
  link pg_catalog.jsonb := jsonb_build_object('organization_id', organization_id, 'redirect_to', redirect_to);
  refusal pg_catalog.jsonb;
  user_id pg_catalog.uuid;
begin
  perform postern_private.require_allowed_method(organization_id, 'password');
  perform postern_private.require_strong_password('password', password, postern_private.password_rules(null, organization_id));
  display_name := postern_private.clean_text('display_name', display_name, 200);
  refusal := postern_private.limit_account_mail(address);

  if refusal is not null then
    return refusal;
  end if;

  perform postern_private.lock_address(address);
  user_id := postern_private.find_user(address, namespace_id);

  if user_id is not null then
    perform postern_private.mail_account_link('account-exists', 'reset_password', user_id, address, link);
    return null;
  elsif not postern_private.may_sign_up(address, organization_id) then
    perform postern_private.queue_mail('sign-up-closed', address, language, organization_id => organization_id);
    return null;
  end if;

  user_id := postern_private.insert_user(address, namespace_id, language, display_name, is_verified => false);

  insert into postern_private.passwords (principal_id, hash, needs_verified_address)
  values (
    user_id,
    password ->> 'hash',
    -- Where not just anyone may sign up, it is the address that earns the account.
    postern_private.setting('require_verified_email')::boolean
      or not postern_private.setting('public_sign_up')::boolean
      or namespace_id is not null
  );

  perform postern_private.note_unproved_act(user_id, 'registration', user_id);
  perform postern_private.mail_account_link('verify-email', 'verify_email', user_id, address, link);
  return null;
end $$;
