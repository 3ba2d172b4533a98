create or replace function postern_private.system_principal_id() returns uuid
language sql immutable
return '00000000-0000-7000-8000-000000000001'::uuid;

-- The address must be normalized. The namespace is a dedicated organization, or null for the platform.
create or replace function postern_private.find_user(address text, namespace_id uuid) returns uuid
language sql stable as $$
  select e.principal_id
  from postern_public.emails e
  where e.address = find_user.address
    and e.namespace_id is not distinct from find_user.namespace_id;
$$;

-- Anyone can claim an address, so only one who proved it is given what is meant for its owner.
create or replace function postern_private.find_verified_user(address text, namespace_id uuid) returns uuid
language sql stable as $$
  select e.principal_id
  from postern_public.emails e
  where e.address = find_verified_user.address
    and e.namespace_id is not distinct from find_verified_user.namespace_id
    and e.verified_at is not null;
$$;

create or replace function postern_private.verified_addresses(principal_id uuid) returns text[]
language sql stable as $$
  select array(
    select e.address
    from postern_public.emails e
    where e.principal_id = verified_addresses.principal_id and e.verified_at is not null
    order by e.is_primary desc, e.address
  );
$$;

-- Two first sign-ins with one address must end up as one person.
create or replace function postern_private.lock_address(address text) returns void
language sql as $$
  select pg_advisory_xact_lock(hashtextextended('postern address ' || address, 0));
$$;

-- One change at a time to a person's addresses, factors and identities, so that they always keep what they must.
create or replace function postern_private.lock_account(principal_id uuid) returns uuid
language sql as $$
  select p.id from postern_public.principals p where p.id = principal_id for no key update;
$$;

create or replace function postern_private.insert_user(
  address text, namespace_id uuid, language text, display_name text default null, is_verified boolean default true
) returns uuid
language plpgsql as $$
declare
  user_id uuid;
begin
  insert into postern_public.principals (kind, display_name, language, organization_id)
  values ('human', insert_user.display_name, insert_user.language, insert_user.namespace_id)
  returning id into user_id;

  insert into postern_public.emails (principal_id, address, namespace_id, is_primary, verified_at)
  values (user_id, insert_user.address, insert_user.namespace_id, true, case when is_verified then now() end);

  perform postern_private.audit('principal.created', user_id, organization_id => insert_user.namespace_id);
  perform postern_private.report_new_users(array[user_id]);
  return user_id;
end $$;

-- For an operator who names someone by address, whether or not they have ever signed in.
create or replace function postern_private.provision_user(address text, namespace_id uuid) returns uuid
language plpgsql as $$
declare
  user_id uuid;
begin
  perform postern_private.lock_address(address);
  user_id := postern_private.find_verified_user(address, namespace_id);

  if user_id is null and postern_private.find_user(address, namespace_id) is not null then
    perform postern_private.fail('conflict', 'Someone has claimed this address without verifying it.');
  end if;
  return coalesce(user_id, postern_private.insert_user(address, namespace_id, null));
end $$;

create or replace function postern.create_user(email text) returns uuid
language plpgsql as $$
declare
  address text := postern_private.require_email(email);
begin
  perform postern_private.lock_address(address);

  if postern_private.find_user(address, null) is not null then
    perform postern_private.fail('conflict', 'A user already has this address.');
  end if;
  return postern_private.insert_user(address, null, null);
end $$;

comment on function postern.create_user is 'Creates a person with a verified address, and returns their id.';

create or replace function postern.user_id(email text) returns uuid
language plpgsql stable as $$
declare
  found_id uuid := postern_private.find_user(postern_private.require_email(email), null);
begin
  if found_id is null then
    perform postern_private.fail('user_not_found', format('No user has the address %s.', email));
  elsif postern_private.find_verified_user(postern_private.require_email(email), null) is null then
    raise warning 'Nobody has proved the address %, so this account may be a stranger''s.', email;
  end if;
  return found_id;
end $$;

comment on function postern.user_id is 'The id of the person who has this address. Raises when nobody does, and warns when it is unverified.';

create or replace function postern_private.set_blocked(principal_id uuid, is_blocked boolean) returns void
language plpgsql as $$
declare
  was_blocked boolean;
begin
  select p.blocked_at is not null into was_blocked
  from postern_public.principals p
  where p.id = set_blocked.principal_id
  for no key update;

  if not found then
    perform postern_private.fail('user_not_found');
  elsif was_blocked <> is_blocked then
    update postern_public.principals p
    set blocked_at = case when is_blocked then now() end
    where p.id = set_blocked.principal_id;

    perform postern_private.audit(
      case when is_blocked then 'principal.blocked' else 'principal.unblocked' end,
      principal_id,
      before => jsonb_build_object('is_blocked', was_blocked),
      after => jsonb_build_object('is_blocked', is_blocked),
      organization_id => null
    );
  end if;
end $$;

create or replace function postern.block_principal(principal_id uuid) returns void
language sql as $$
  select postern_private.set_blocked(principal_id, true);
$$;

comment on function postern.block_principal is
  'Refuses all of a principal''s credentials from the next transaction on.';

create or replace function postern.unblock_principal(principal_id uuid) returns void
language sql as $$
  select postern_private.set_blocked(principal_id, false);
$$;

comment on function postern.unblock_principal is 'Lifts a block.';

create or replace function postern_public.current_principal() returns postern_public.principals
language sql stable as $$
  select p.* from postern_public.principals p where p.id = (select postern.principal_id());
$$;

comment on function postern_public.current_principal is 'You, or null when you are not signed in.';

-- The organization that a principal is bound to, or null for a person of the shared platform.
create or replace function postern_private.home_of(principal_id uuid) returns uuid
language sql stable as $$
  select p.organization_id from postern_public.principals p where p.id = home_of.principal_id;
$$;

-- Records what a person did to their own account, in the log of the organization that they are bound to.
create or replace function postern_private.audit_account(action text, entity_id uuid, principal_id uuid, after jsonb default null)
returns void
language sql as $$
  select postern_private.audit(action, entity_id, null, after, postern_private.home_of(principal_id), principal_id);
$$;

create or replace function postern_private.primary_address(principal_id uuid) returns text
language sql stable as $$
  select e.address from postern_public.emails e where e.principal_id = primary_address.principal_id and e.is_primary;
$$;
