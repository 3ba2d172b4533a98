select postern_private.define_setting(
  'public_sign_up', 'true', 'true|false', 'Whether anyone may make an account. Invited people always may.'
);
select postern_private.define_error(
  'sign_up_disabled', 403, 'There is no account for this address, and making one takes an invitation.'
);

-- Whose people a sign-in through this organization is for: a dedicated organization's, or with null the platform's.
create or replace function postern_private.sign_in_namespace(organization_id uuid) returns uuid
language plpgsql stable as $$
begin
  if organization_id is not null and (postern_private.find_organization(organization_id, null, null)).id is null then
    perform postern_private.fail('organization_not_found');
  end if;
  return postern_private.namespace_of(organization_id);
end $$;

create or replace function postern_private.may_sign_up(address text, organization_id uuid) returns boolean
language plpgsql stable as $$
declare
  namespace_id uuid := postern_private.sign_in_namespace(organization_id);
  settings postern_public.join_settings := postern_private.open_join_settings(organization_id, namespace_id);
  is_open boolean := case
    when namespace_id is null then postern_private.setting('public_sign_up')::boolean
    -- Asking for access takes an account.
    else settings.allow_access_requests and postern_private.allows_domain(settings, array[address])
  end;
begin
  return (
    is_open
    or postern_private.may_self_sign_up(settings, array[address], null)
    or exists (select from postern_private.open_invitations(array[address], namespace_id))
  ) is true;
end $$;

-- Every way of signing in calls this once someone has proved a normalized address. It finds or
-- creates the person, and takes them into the organization that they came through, if it will have them.
create or replace function postern_private.user_for_proved_address(address text, organization_id uuid, language text)
returns uuid
language plpgsql as $$
declare
  home_id uuid := postern_private.sign_in_namespace(organization_id);
  user_id uuid;
begin
  perform postern_private.lock_address(address);

  -- Anyone can claim an address. Its real owner must not land in the account of one who did.
  delete from postern_public.emails e
  where e.address = user_for_proved_address.address
    and e.namespace_id is not distinct from home_id
    and e.verified_at is null
    and not e.is_primary;

  user_id := postern_private.find_user(address, home_id);

  if user_id is not null then
    if postern_private.find_verified_user(address, home_id) is null then
      perform postern_private.disown_account(user_id, address);

      update postern_public.emails e
      set verified_at = now()
      where e.principal_id = user_id and e.address = user_for_proved_address.address;

      update postern_public.principals p
      set language = user_for_proved_address.language
      where p.id = user_id and p.language is null and user_for_proved_address.language is not null;
    end if;
  elsif postern_private.may_sign_up(address, organization_id) then
    user_id := postern_private.insert_user(address, home_id, language);
  else
    perform postern_private.fail('sign_up_disabled');
  end if;

  -- Someone who is invited joins by accepting, with the roles that they were offered.
  if organization_id is null or exists (
    select
    from postern_private.open_invitations(array[address], home_id) i
    where i.organization_id = user_for_proved_address.organization_id
  ) then
    return user_id;
  elsif postern_private.self_sign_up(organization_id, user_id) then
    perform postern_private.choose_organization(user_id, organization_id);
  end if;
  return user_id;
end $$;
