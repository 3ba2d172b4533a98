select postern_private.define_error(code, status, message)
from (values
  ('must_change_password', 403, 'Choose a new password first.'),
  ('wrong_password', 403, 'The current password is wrong.')
) as errors (code, status, message);

create or replace function postern.require_password_change(principal_id uuid) returns void
language plpgsql as $$
begin
  update postern_private.passwords p set must_change = true where p.principal_id = require_password_change.principal_id;

  if not found then
    perform postern_private.fail('user_not_found', 'There is no such user with a password.');
  end if;
  perform postern_private.audit('password.change_required', principal_id, organization_id => postern_private.home_of(principal_id));
end $$;

comment on function postern.require_password_change is
  'From the next transaction on, a session that this person opened with their password can only change it.';

-- The gate's step.
create or replace function postern_private.require_current_password(caller jsonb, request jsonb) returns void
language plpgsql stable as $$
begin
  if not request ? 'changes_password' and exists (
    select from postern_private.passwords p where p.principal_id = (caller ->> 'principal_id')::uuid and p.must_change
  ) then
    perform postern_private.fail('must_change_password');
  end if;
end $$;

-- The whole gate but that step, and then the guard on credentials.
create or replace function postern_private.admit_to_password_change(credential text) returns uuid
language plpgsql as $$
begin
  perform postern_private.admit(credential, null, (postern_private.context() -> 'request') || '{"changes_password": true}');
  return postern_private.authorize_credential_change();
end $$;

create or replace function postern_private.set_password(principal_id uuid, hash text, action text) returns void
language plpgsql as $$
begin
  delete from postern_private.password_failures f where f.key = postern_private.lockout_key(principal_id);

  insert into postern_private.passwords (principal_id, hash)
  values (principal_id, hash)
  on conflict on constraint passwords_pkey do update
  set hash = excluded.hash, version = excluded.version, changed_at = excluded.changed_at, is_imported = false, must_change = false;

  perform postern_private.end_sessions(principal_id, 'password_changed', except_id => postern.session_id());
  perform postern_private.mail_person('password-changed', principal_id, postern_private.primary_address(principal_id));
  perform postern_private.audit_account(action, principal_id, principal_id);
end $$;

create or replace function postern_private.begin_password_change(credential text) returns jsonb
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  user_id pg_catalog.uuid := postern_private.admit_to_password_change(credential);
begin
  return jsonb_build_object(
    'email', postern_private.primary_address(user_id),
    'brand', postern_private.branding(postern_private.home_of(user_id)),
    'stored', postern_private.stored_password(user_id),
    'must_change', (select p.must_change from postern_private.passwords p where p.principal_id = user_id),
    'rules', postern_private.password_rules(user_id, null)
  );
end $$;

-- Someone who has no password yet sets their first one here.
create or replace function postern_private.change_password(credential text, matched_version uuid, password jsonb, is_same boolean)
returns jsonb
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  user_id pg_catalog.uuid := postern_private.admit_to_password_change(credential);
  refusal pg_catalog.jsonb;
begin
  perform postern_private.require_strong_password('new_password', password, postern_private.password_rules(user_id, null));

  if is_same then
    perform postern_private.fail_field('new_password', 'must differ from the current one');
  elsif matched_version is not null or postern_private.stored_password(user_id) is not null then
    refusal := postern_private.judge_password(postern_private.lockout_key(user_id), user_id, matched_version, 'wrong_password');
  end if;

  if refusal is null then
    perform postern_private.set_password(user_id, password ->> 'hash', 'password.changed');
  end if;
  return refusal;
end $$;

create or replace function postern_private.request_password_reset(email text, redirect_to text, organization_id uuid) returns jsonb
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  address pg_catalog.text := postern_private.require_email(email);
  user_id pg_catalog.uuid := postern_private.find_account(address, postern_private.sign_in_namespace(organization_id));
  refusal pg_catalog.jsonb := postern_private.limit_account_mail(address);
begin
  perform postern_private.require_allowed_method(organization_id, 'password');

  if refusal is null and user_id is not null then
    perform postern_private.mail_account_link(
      'reset-password', 'reset_password', user_id, address,
      jsonb_build_object('organization_id', organization_id, 'redirect_to', redirect_to)
    );
  end if;
  return refusal;
end $$;

-- A reset link dies with any later change of password, and when its address leaves the account.
create or replace function postern_private.require_reset_link(token text) returns postern_private.account_link
language plpgsql stable as $$
declare
  link postern_private.account_link := postern_private.require_account_link(token, 'reset_password');
begin
  if link.principal_id is distinct from postern_private.find_account(link.address, postern_private.home_of(link.principal_id))
    or exists (select from postern_private.passwords p where p.principal_id = link.principal_id and p.changed_at > link.created_at)
  then
    perform postern_private.fail('invalid_token');
  end if;
  return link;
end $$;

create or replace function postern_private.describe_reset_link(token text) returns jsonb
language sql stable security definer set search_path = pg_catalog, pg_temp as $$
  select jsonb_build_object(
    'email', link.address,
    'brand', postern_private.branding(link.organization_id),
    'rules', postern_private.password_rules(link.principal_id, link.organization_id)
  )
  from postern_private.require_reset_link(token) link;
$$;

create or replace function postern_private.reset_password(token text, password jsonb) returns jsonb
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  link postern_private.account_link := postern_private.require_reset_link(token);
begin
  perform postern_private.require_strong_password(
    'password', password, postern_private.password_rules(link.principal_id, link.organization_id)
  );

  -- Checked again under the lock, which another reset may have held.
  perform postern_private.lock_address(link.address);
  perform postern_private.require_reset_link(token);
  perform postern_private.consume_token(link.token_id);

  perform postern_private.user_for_proved_address(link.address, link.organization_id, null);
  perform postern_private.set_password(link.principal_id, password ->> 'hash', 'password.reset');

  return jsonb_build_object(
    'session_id', postern_private.open_session(link.principal_id, 'password', link.organization_id),
    'redirect_to', link.redirect_to
  );
end $$;
