-- From Postern's people to the app's table of users, and to the app's hooks.

-- The hash, if the app's column can hold it. Otherwise null, which still ends the old password there.
create or replace function postern_private.fitting_hash(adoption postern_private.adoptions, user_id uuid) returns text
language sql stable as $$
  select w.hash
  from postern_private.passwords w
  join pg_attribute a on a.attrelid = adoption.table_id and a.attname = adoption.columns ->> 'password'
  where w.principal_id = user_id and (a.atttypmod < 0 or length(w.hash) <= a.atttypmod - 4);
$$;

create or replace function postern_private.user_parts(adoption postern_private.adoptions, user_id uuid) returns jsonb
language sql stable as $$
  select jsonb_build_object(
    'email', coalesce(e.address, case when a.attnotnull then postern_private.placeholder_address(p.id) end),
    'verified', e.verified_at is not null,
    'name', p.display_name,
    'blocked', p.blocked_at is not null,
    'active', p.blocked_at is null,
    'password', postern_private.fitting_hash(adoption, p.id)
  )
  from postern_public.principals p
  left join postern_public.emails e on e.principal_id = p.id and e.is_primary
  left join pg_attribute a on a.attrelid = adoption.table_id and a.attname = adoption.columns ->> 'email'
  where p.id = user_id;
$$;

-- A dedicated organization's people get no row, since their addresses are unique there only.
create or replace view postern_private.users_without_rows as
select p.id
from postern_public.principals p
join postern_public.emails e on e.principal_id = p.id and e.is_primary
where p.kind = 'human' and p.organization_id is null
  and not exists (select from postern_private.adopted_keys k where k.kind = 'users' and k.id = p.id);

create or replace function postern_private.push_new_user(adoption postern_private.adoptions, user_id uuid) returns void
language plpgsql as $$
begin
  perform postern_private.insert_adopted(adoption, user_id, postern_private.user_parts(adoption, user_id));
  perform postern_private.push_member(m.organization_id, user_id) from postern_public.memberships m where m.principal_id = user_id;
end $$;

create or replace function postern_private.push_user(user_id uuid, parts text[]) returns void
language plpgsql as $$
declare
  adoption postern_private.adoptions := postern_private.adoption('users');
  known postern_private.adopted_keys;
  changes jsonb;
begin
  if adoption.table_id is null or postern_private.is_following_app() then
    return;
  end if;
  select * into known from postern_private.adopted_keys k where k.kind = 'users' and k.id = user_id;

  if not found then
    perform postern_private.push_new_user(adoption, u.id) from postern_private.users_without_rows u where u.id = user_id and 'email' = any (parts);
    return;
  end if;

  select jsonb_object_agg(part.key, part.value) into changes
  from jsonb_each(postern_private.user_parts(adoption, user_id)) as part
  where part.key = any (parts) and adoption.columns ? part.key;

  if changes ? 'password' then
    update postern_private.adopted_keys k
    set password_digest = postern_private.digest(changes ->> 'password')
    where k.kind = 'users' and k.id = user_id;
  end if;
  perform postern_private.update_adopted(adoption, changes, postern_private.has_key_sql(adoption, 'key', known.key));
end $$;

-- Whatever makes people calls this once they are whole.
create or replace function postern_private.report_new_users(user_ids uuid[]) returns void
language plpgsql as $$
declare
  adoption postern_private.adoptions := postern_private.adoption('users');
begin
  if adoption.table_id is not null and not postern_private.is_following_app() then
    perform postern_private.push_new_user(adoption, id)
    from unnest(array(select u.id from postern_private.users_without_rows u where u.id = any (user_ids))) as id;
  end if;

  if exists (select from postern_private.hooks h where h.event = 'user.created') then
    perform postern_private.announce('user.created', id) from unnest(user_ids) as id;
  end if;
end $$;

-- The changes are among email, is_verified, name, language and is_blocked.
create or replace function postern_private.report_changed_user(user_id uuid, changed text[]) returns void
language plpgsql as $$
begin
  perform postern_private.push_user(user_id, string_to_array(
    replace(replace(array_to_string(changed, ' '), 'is_verified', 'verified'), 'is_blocked', 'blocked active'), ' '
  ));
  perform postern_private.announce('user.changed', user_id, details => jsonb_build_object('changed', changed));
end $$;

create or replace function postern_private.report_user_change() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
  if tg_table_name = 'principals' and tg_op = 'DELETE' then
    perform postern_private.announce('user.removed', old.id);
    return old;
  elsif tg_table_name = 'principals' then
    perform postern_private.report_changed_user(new.id, array_remove(array[
      case when new.display_name is distinct from old.display_name then 'name' end,
      case when new.language is distinct from old.language then 'language' end,
      case when new.blocked_at is distinct from old.blocked_at then 'is_blocked' end
    ], null));
  elsif tg_table_name = 'passwords' then
    perform postern_private.push_user(coalesce(new.principal_id, old.principal_id), '{password}');
  elsif tg_op = 'UPDATE' then
    perform postern_private.report_changed_user(new.principal_id, case
      when old.is_primary and old.address = new.address then '{is_verified}'
      else '{email,is_verified}'
    end::text[]);
  else
    -- While they have other addresses, one of those is about to become the primary one.
    perform postern_private.report_changed_user(p.id, '{email,is_verified}')
    from postern_public.principals p
    where p.id = old.principal_id and not exists (select from postern_public.emails e where e.principal_id = p.id);
  end if;
  return null;
end $$;

create or replace trigger report_change
after update on postern_public.principals
for each row when (
  new.kind = 'human'
  and (
    new.display_name is distinct from old.display_name
    or new.language is distinct from old.language
    or new.blocked_at is distinct from old.blocked_at
  )
)
execute function postern_private.report_user_change();

-- Before the fact, so that a hook can clear away the app's rows that would block it.
create or replace trigger report_removal
before delete on postern_public.principals
for each row when (old.kind = 'human')
execute function postern_private.report_user_change();

create or replace trigger report_change
after update on postern_public.emails
for each row when (new.is_primary and new is distinct from old)
execute function postern_private.report_user_change();

create or replace trigger report_removal
after delete on postern_public.emails
for each row when (old.is_primary)
execute function postern_private.report_user_change();

-- An imported password belongs to a new person, whose row is made with it.
create or replace trigger report_creation
after insert on postern_private.passwords
for each row when (not new.is_imported)
execute function postern_private.report_user_change();

-- The same password under a stronger hash keeps its version, and the app's own sign-in keeps the hash that it knows.
create or replace trigger report_change
after update on postern_private.passwords
for each row when (new.version <> old.version)
execute function postern_private.report_user_change();

create or replace trigger report_removal
after delete on postern_private.passwords
for each row execute function postern_private.report_user_change();
