select postern_private.define_error(code, status, message)
from (values
  ('email_not_found', 404, 'Your account has no such address.'),
  ('email_not_verified', 409, 'Verify this address first.'),
  ('email_taken', 409, 'This address belongs to another account.'),
  ('primary_email', 409, 'Make another address primary first.')
) as errors (code, status, message);

create or replace function postern_private.emails_of(principal_id uuid) returns setof postern_public.account_email
language sql stable as $$
  select e.id, e.address, e.is_primary, e.verified_at is not null
  from postern_public.emails e
  where e.principal_id = emails_of.principal_id
  union all
  select c.id, c.address, false, false
  from postern_private.address_claims c
  where c.principal_id = emails_of.principal_id
  order by 3 desc, 1;
$$;

create or replace function postern_public.my_emails() returns setof postern_public.account_email
language plpgsql stable security definer set search_path = pg_catalog, pg_temp as $$
begin
  return query select * from postern_private.emails_of(postern_private.require_own_session());
end $$;

comment on function postern_public.my_emails is 'Your addresses, the primary one first.';

create or replace function postern_private.require_own_email(principal_id uuid, email_id uuid) returns postern_public.account_email
language plpgsql stable as $$
declare
  email postern_public.account_email;
begin
  select * into email from postern_private.emails_of(principal_id) e where e.id = email_id;

  if not found then
    perform postern_private.fail('email_not_found');
  end if;
  return email;
end $$;

-- It does not look at who else has the address, so it cannot reveal that.
create or replace function postern_public.add_email(email text) returns postern_public.account_email
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller_id pg_catalog.uuid := postern_private.lock_account(postern_private.authorize_credential_change());
  wanted pg_catalog.text := postern_private.require_email(email);
  added postern_public.account_email;
begin
  select * into added from postern_private.emails_of(caller_id) e where e.address = wanted;

  if added.is_verified then
    return added;
  elsif added.id is null then
    if (select count(*) from postern_private.emails_of(caller_id)) >= 10 then
      perform postern_private.fail('limit_reached', 'An account can have 10 addresses.');
    end if;

    insert into postern_private.address_claims as c (principal_id, address)
    values (caller_id, wanted)
    returning c.id, c.address, false, false into added;

    perform postern_private.audit_account('email.added', added.id, caller_id);
  end if;

  if postern_private.limit_account_mail(wanted) is not null then
    perform postern_private.fail('rate_limited');
  end if;

  perform postern_private.mail_account_link('verify-email', 'verify_email', caller_id, wanted, '{}');
  return added;
end $$;

comment on function postern_public.add_email is 'Mails a link that verifies an address for your account. Call it again for a new link.';

create or replace function postern_private.describe_verification_link(token text) returns jsonb
language sql stable security definer set search_path = pg_catalog, pg_temp as $$
  select jsonb_build_object(
    'email', link.address,
    'principal_id', link.principal_id,
    'redirect_to', link.redirect_to,
    'brand', postern_private.branding(link.organization_id),
    'takes_password', link.address = postern_private.primary_address(link.principal_id)
      and postern_private.stored_password(link.principal_id) is not null
  )
  from postern_private.require_account_link(token, 'verify_email') link;
$$;

-- It takes the link and the account together. With the link alone, a click by the inbox's owner would
-- vouch for a stranger's password, or put their address in a stranger's account.
create or replace function postern_private.confirm_address(token text, principal_id uuid) returns postern_public.account_email
language plpgsql as $$
declare
  link postern_private.account_link := postern_private.require_account_link(token, 'verify_email');
  home_id uuid := postern_private.home_of(principal_id);
  email postern_public.account_email;
begin
  perform postern_private.lock_address(link.address);
  perform postern_private.lock_account(principal_id);
  select * into email from postern_private.emails_of(principal_id) e where e.address = link.address and not e.is_verified;

  if link.principal_id <> principal_id or email.id is null then
    perform postern_private.fail('invalid_token');
  elsif postern_private.find_verified_user(link.address, home_id) is not null then
    perform postern_private.fail('email_taken');
  end if;
  perform postern_private.consume_token(link.token_id);

  -- Someone who only registered the address has no right to it.
  delete from postern_public.emails e
  where e.address = link.address and e.namespace_id is not distinct from home_id and e.id <> email.id;

  delete from postern_private.address_claims c where c.id = email.id;

  insert into postern_public.emails (id, principal_id, address, namespace_id, verified_at)
  values (email.id, principal_id, link.address, home_id, now())
  on conflict (id) do update set verified_at = excluded.verified_at;

  update postern_public.emails e
  set is_primary = true
  where e.id = email.id and postern_private.primary_address(confirm_address.principal_id) is null;

  email := postern_private.require_own_email(principal_id, email.id);
  perform postern_private.audit_account('email.verified', email.id, principal_id);

  if not email.is_primary then
    perform postern_private.mail_person(
      'email-added', principal_id, postern_private.primary_address(principal_id), jsonb_build_object('address', link.address)
    );
  end if;
  return email;
end $$;

-- Mail can be slow, so this needs no recent sign-in. Adding the address did.
create or replace function postern_private.verify_email(token text) returns postern_public.account_email
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller_id pg_catalog.uuid := postern_private.require_own_session();
  link postern_private.account_link := postern_private.require_account_link(token, 'verify_email');
  email postern_public.account_email := postern_private.confirm_address(token, caller_id);
begin
  perform postern_private.user_for_proved_address(link.address, link.organization_id, null);
  return email;
end $$;

create or replace function postern_public.make_email_primary(email_id uuid) returns postern_public.account_email
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller_id pg_catalog.uuid := postern_private.lock_account(postern_private.authorize_credential_change());
  email postern_public.account_email := postern_private.require_own_email(caller_id, email_id);
  old_address pg_catalog.text := postern_private.primary_address(caller_id);
begin
  if email.is_primary then
    return email;
  elsif not email.is_verified then
    perform postern_private.fail('email_not_verified');
  end if;

  -- An address that was never verified has no place in the account but as its first.
  delete from postern_public.emails e where e.principal_id = caller_id and e.verified_at is null;
  update postern_public.emails e set is_primary = false where e.principal_id = caller_id and e.is_primary;
  update postern_public.emails e set is_primary = true where e.id = email_id;

  perform postern_private.mail_person('email-replaced', caller_id, old_address, jsonb_build_object('address', email.address));
  perform postern_private.audit_account('email.made_primary', email_id, caller_id);
  return postern_private.require_own_email(caller_id, email_id);
end $$;

comment on function postern_public.make_email_primary is 'Makes a verified address your primary one. The old one is told.';

create or replace function postern_public.remove_email(email_id uuid) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller_id pg_catalog.uuid := postern_private.lock_account(postern_private.authorize_credential_change());
  email postern_public.account_email := postern_private.require_own_email(caller_id, email_id);
begin
  if email.is_primary then
    perform postern_private.fail('primary_email');
  elsif email.is_verified then
    perform postern_private.mail_person('email-removed', caller_id, email.address);
  end if;

  delete from postern_public.emails e where e.id = email_id;
  delete from postern_private.address_claims c where c.id = email_id;
  perform postern_private.audit_account('email.removed', email_id, caller_id);
end $$;

comment on function postern_public.remove_email is 'Takes an address that is not your primary one off your account. It is told.';
