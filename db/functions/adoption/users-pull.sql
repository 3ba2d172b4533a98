-- From the app's table of users to Postern.

-- Takes the place of an address that went to someone else, where the app's column cannot be empty.
create or replace function postern_private.placeholder_address(principal_id uuid) returns text
language sql immutable
return principal_id::text || '@unclaimed.invalid';

create or replace function postern_private.pull_address(user_id uuid, given postern_private.imported_user) returns text
language plpgsql as $$
declare
  holder_id uuid;
  own postern_public.emails;
begin
  perform postern_private.lock_address(given.email);
  holder_id := postern_private.find_user(given.email, null);
  select * into own from postern_public.emails e where e.principal_id = user_id and e.is_primary;

  -- The old address must stop opening the account, even when the new one cannot.
  if given.email is null or given.email = postern_private.placeholder_address(user_id) or holder_id <> user_id then
    delete from postern_public.emails e where e.principal_id = user_id;
    perform postern_private.audit_account('email.removed', own.id, user_id) where own.id is not null;
    return case
      when holder_id is not null then 'its address belongs to another account, so it has none'
      when given.email is null then 'its email is not an address, so it has none'
    end;
  elsif given.email is distinct from own.address then
    -- A reset link for the old address must not prove the new one, so this is a new row.
    delete from postern_public.emails e where e.principal_id = user_id and e.address = given.email;
    insert into postern_public.emails (principal_id, address) values (user_id, given.email);
    delete from postern_public.emails e where e.id = own.id;

    update postern_public.emails e
    set is_primary = true, verified_at = case when given.is_verified is not false then now() end
    where e.principal_id = user_id and e.address = given.email
    returning e.* into own;
    perform postern_private.audit_account('email.made_primary', own.id, user_id);
  elsif given.is_verified <> (own.verified_at is not null) then
    update postern_public.emails e set verified_at = case when given.is_verified then now() end where e.id = own.id;
    perform postern_private.audit_account(case when given.is_verified then 'email.verified' else 'email.unverified' end, own.id, user_id);
  end if;
  return null;
end $$;

create or replace function postern_private.pull_password(user_id uuid, hash text) returns void
language plpgsql as $$
begin
  update postern_private.adopted_keys k
  set password_digest = postern_private.digest(hash)
  where k.kind = 'users' and k.id = user_id and k.password_digest is distinct from postern_private.digest(hash);

  if not found then
    return;
  end if;

  delete from postern_private.passwords p where p.principal_id = user_id;
  insert into postern_private.passwords (principal_id, hash, is_imported)
  select user_id, hash, true
  where hash is not null and postern_private.password_hash_problem(hash) is null;

  perform postern_private.end_sessions(user_id, 'password_changed', except_id => postern.session_id());
  perform postern_private.audit('password.changed', user_id, organization_id => null);
end $$;

-- Brings an account in line with its row. Returns what could not be taken, or null.
create or replace function postern_private.pull_user(adoption postern_private.adoptions, given postern_private.imported_user)
returns text
language plpgsql as $$
begin
  update postern_public.principals p
  set display_name = given.display_name
  where p.id = given.id and adoption.columns ? 'name' and p.display_name is distinct from given.display_name;

  perform postern_private.audit('principal.updated', given.id, after => '{"name_changed": true}', organization_id => null) where found;
  perform postern_private.set_blocked(given.id, given.is_blocked) where given.is_blocked is not null;
  perform postern_private.pull_password(given.id, given.password_hash) where adoption.columns ? 'password';
  return postern_private.pull_address(given.id, given);
end $$;

-- Makes a row and an account that was here first one person. Returns why they cannot be, or null.
create or replace function postern_private.link_user(
  adoption postern_private.adoptions, given postern_private.imported_user, user_id uuid
) returns text
language plpgsql as $$
declare
  account postern_public.principals := (select p from postern_public.principals p where p.id = user_id);
  other_key text := (select k.key from postern_private.adopted_keys k where k.kind = 'users' and k.id = user_id);
begin
  if other_key is not null then
    return format('row %s has the same address', other_key);
  elsif account.kind <> 'human' or account.organization_id is not null then
    return 'its key is the id of an account that is no person of the platform';
  elsif given.id is distinct from user_id and adoption.key_type = 'uuid'::regtype then
    return format('its address belongs to the account %s, whose id is not its key', user_id);
  elsif given.id is distinct from user_id and given.is_verified is false then
    return format('its address is not verified, and belongs to the account %s', user_id);
  end if;

  -- Whoever only registered the address here gets nothing of the row's.
  if given.id is distinct from user_id and postern_private.find_verified_user(given.email, null) is null then
    perform postern_private.disown_account(user_id, given.email);
    update postern_public.emails e set verified_at = now() where e.principal_id = user_id;
    select * into account from postern_public.principals p where p.id = user_id;
  end if;

  -- The account keeps its own password, and stays blocked.
  insert into postern_private.adopted_keys (kind, id, key, password_digest)
  select 'users', user_id, given.former_id, postern_private.digest(
    case when postern_private.stored_password(user_id) is not null then given.password_hash end
  );

  given.id := user_id;
  given.display_name := coalesce(given.display_name, account.display_name);
  given.is_blocked := nullif(given.is_blocked, false);
  perform postern_private.pull_user(adoption, given);

  perform postern_private.update_adopted(
    adoption,
    jsonb_strip_nulls(jsonb_build_object(
      'name', given.display_name,
      'blocked', nullif(account.blocked_at is not null, false),
      'active', nullif(account.blocked_at is null, true)
    )),
    postern_private.has_key_sql(adoption, 'key', given.former_id)
  )
  where account.blocked_at is not null or account.display_name = given.display_name;
  return null;
end $$;

create or replace function postern_private.insert_adopted_users(users postern_private.imported_user[]) returns void
language plpgsql as $$
begin
  insert into postern_private.adopted_keys (kind, id, key, password_digest)
  select 'users', u.id, u.former_id, postern_private.digest(u.password_hash)
  from unnest(users) u;

  perform postern_private.insert_imported_users(
    array(
      select (
        null, null, u.id, null, u.email, u.is_verified is not false,
        case when postern_private.password_hash_problem(u.password_hash) is null then u.password_hash end,
        false, u.display_name, null, u.is_blocked, null
      )::postern_private.imported_user
      from unnest(users) u
    ),
    null
  );
end $$;

-- The rows with the keys in $1, or all rows. Those that are plainly in step are left out, so a repeat is quick.
create or replace function postern_private.changed_users_sql(adoption postern_private.adoptions, is_all boolean) returns text
language sql stable as $$
  select format(
    $sql$
      select given.*, k.id, postern_private.normalize_email(given.email) as address
      from (
        select %s as key, %s as email, postern_private.adopted_name(%s) as name, nullif(%s, '') as password,
          %s::boolean as is_verified, %s::boolean as is_blocked
        from %s as t
        where %s
      ) as given
      left join postern_private.adopted_keys k on k.kind = 'users' and k.key = given.key collate "C"
      left join postern_public.principals p on p.id = k.id
      left join postern_public.emails e on e.principal_id = k.id and e.is_primary
      where (
        e.address = lower(given.email)
        and (%L or p.display_name is not distinct from given.name)
        and k.password_digest is not distinct from postern_private.digest(given.password)
        and (given.password is null or exists (select from postern_private.passwords w where w.principal_id = k.id))
        and given.is_verified is distinct from (e.verified_at is null)
        and given.is_blocked is distinct from (p.blocked_at is null)
      ) is not true
      order by k.id is null, address, given.is_verified desc, length(given.key), given.key
    $sql$,
    postern_private.part_sql(adoption, 'key'),
    postern_private.part_sql(adoption, 'email'),
    postern_private.part_sql(adoption, 'name'),
    postern_private.part_sql(adoption, 'password'),
    coalesce(postern_private.flag_sql(adoption, 'verified'), 'null'),
    coalesce(postern_private.blocked_sql(adoption), 'null'),
    adoption.table_id,
    case when is_all then 'true' else postern_private.among_keys_sql(adoption, 'key', '$1') end,
    not adoption.columns ? 'name'
  );
$$;

-- Without keys, for every row. Returns the keys that had no account before.
create or replace function postern_private.pull_users(adoption postern_private.adoptions, keys text[]) returns text[]
language plpgsql set timezone = 'UTC' set jit = off as $$
declare
  changed record;
  given postern_private.imported_user;
  previous postern_private.imported_user;
  batch postern_private.imported_user[] := '{}';
  new_keys text[] := '{}';
  holder_id uuid;
  problem text;
begin
  perform 'pragma:type: changed (key text, name text, password text, is_verified boolean, is_blocked boolean, id uuid, address text)';

  for changed in execute postern_private.changed_users_sql(adoption, keys is null) using keys loop
    given := (
      null, null, coalesce(changed.id, postern_private.json_uuid(to_jsonb(changed.key))), changed.key, changed.address,
      changed.is_verified, changed.password, false, changed.name, null, changed.is_blocked, null
    );
    holder_id := null;

    if changed.id is not null then
      problem := postern_private.pull_user(adoption, given);
    elsif given.email is null then
      problem := 'its email is not an address';
    elsif given.email = previous.email then
      problem := format('row %s has the same address', previous.former_id);
    else
      perform postern_private.lock_address(given.email) where keys is not null;
      holder_id := coalesce(
        (select e.principal_id from postern_public.emails e where e.address = given.email and e.namespace_id is null),
        (select p.id from postern_public.principals p where p.id = given.id)
      );
      problem := case when holder_id is not null then postern_private.link_user(adoption, given, holder_id) end;

      if holder_id is null then
        given.id := coalesce(given.id, postern.uuid_v7());
        batch := array_append(batch, given);
      end if;
      if problem is null then
        previous := given;
        new_keys := array_append(new_keys, changed.key);
      end if;
    end if;

    problem := coalesce(problem, 'it has no password here, as ' || postern_private.password_hash_problem(changed.password));
    if problem is not null then
      perform postern_private.note_problem('users', array[changed.key], problem, holder_id);
    end if;

    if cardinality(batch) = 5000 then
      perform postern_private.insert_adopted_users(batch);
      batch := '{}';
      discard plans;
    end if;
    perform postern_private.replan_after(cardinality(new_keys)) where holder_id is not null;
  end loop;

  perform postern_private.insert_adopted_users(batch) where cardinality(batch) > 0;
  return new_keys;
end $$;

-- A ban that runs out changes no row, so the hourly clean-up looks.
create or replace function postern_private.lift_expired_bans() returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  adoption postern_private.adoptions := postern_private.adoption('users');
begin
  if postern_private.is_deadline(adoption.columns ->> 'blocked') then
    perform postern_private.follow_rows(adoption, array(
      select k.key
      from postern_public.principals p
      join postern_private.adopted_keys k on k.kind = 'users' and k.id = p.id
      where p.blocked_at is not null
    ));
  end if;
end $$;
