-- The owner's functions for adopting the app's tables. Each may be called again, and then catches up.

-- Checks and stores an adoption, and puts its triggers in place. Returns the one that it replaces.
create or replace function postern_private.begin_adoption(adoption postern_private.adoptions) returns postern_private.adoptions
language plpgsql as $$
declare
  earlier postern_private.adoptions := (select a from postern_private.adoptions a where a.kind = adoption.kind);
  missing record;
begin
  perform postern_private.check_insertable(adoption);

  select jsonb_object_agg(part.key, a.attnum) || jsonb_build_object('table', adoption.table_id::oid) into adoption.numbers
  from jsonb_each_text(adoption.columns) as part
  join pg_attribute a on a.attrelid = adoption.table_id and a.attname = part.value::name;

  if postern_private.type_family(earlier.key_type) <> postern_private.type_family(adoption.key_type)
    or (earlier.columns -> 'key' <> adoption.columns -> 'key' and postern_private.column_type(adoption.table_id, earlier.columns ->> 'key') is not null)
  then
    perform postern_private.refuse_adoption('The %s were adopted by another key, %s.', adoption.kind, earlier.columns ->> 'key');
  end if;

  -- Whoever signs up or joins meanwhile would be missed by both sides.
  if earlier.kind is null then
    perform postern_private.lock_relations(
      '{postern_public.principals, postern_public.organizations, postern_public.memberships}'::regclass[] || adoption.table_id,
      'share row exclusive'
    );
  elsif exists (select from postern_private.missing_triggers(adoption)) then
    perform postern_private.lock_relations(array[adoption.table_id], 'share row exclusive');
  end if;

  for missing in select * from postern_private.missing_triggers(adoption) loop
    execute case
      when missing.is_disabled then format('alter table %s enable trigger %I', adoption.table_id, missing.name)
      else missing.definition
    end;
  end loop;

  if earlier is distinct from adoption then
    delete from postern_private.adoptions a where a.kind = adoption.kind;
    insert into postern_private.adoptions select adoption.*;
    perform postern_private.audit('table.adopted', adoption.table_id, to_jsonb(earlier) - 'numbers', to_jsonb(adoption) - 'numbers', null);
  end if;

  -- Rules that compare ids must now compare keys.
  if (earlier.table_id, earlier.key_type, earlier.columns -> 'key') is distinct from (adoption.table_id, adoption.key_type, adoption.columns -> 'key') then
    update postern_private.protected_tables set is_stale = true;
    perform postern.refresh_rules() where not postern_private.is_applying_files();
  end if;
  return earlier;
end $$;

-- A migrate shows warnings, and not results.
create or replace function postern_private.report_problems(kind text) returns table (key text, problem text)
language plpgsql as $$
declare
  named record;
  total integer := 0;
begin
  for named in select * from postern_private.named_problems p where p.kind = report_problems.kind order by length(p.key), p.key loop
    total := total + 1;
    if total <= 20 then
      raise warning 'Postern did not take all of %', named.message;
    end if;
    return query select named.key, named.problem;
  end loop;

  if total > 20 then
    raise warning 'And % more, which postern.adopt_% returns.', total - 20, kind;
  end if;
end $$;

-- Users and organizations: the app's rows come here, and then those who are here only get a row.
create or replace function postern_private.adopt_rows(adoption postern_private.adoptions) returns table (key text, problem text)
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  earlier postern_private.adoptions;
  own_context text;
  found_id uuid;
  pushed integer := 0;
begin
  perform pg_advisory_xact_lock(hashtextextended('postern rules', 0));
  perform postern_private.check_adoptable(adoption);
  adoption.columns := jsonb_strip_nulls(adoption.columns)
    || jsonb_build_object('key', postern_private.require_key_column(adoption.table_id, adoption.columns ->> 'key'));
  perform postern_private.check_columns(adoption);
  adoption.key_type := postern_private.part_type(adoption, 'key');
  earlier := postern_private.begin_adoption(adoption);

  -- Naming a column for the first time must not let back in whoever was blocked here.
  if adoption.kind = 'users' and not earlier.columns ?| '{blocked,active}' then
    perform postern_private.push_user(p.id, '{blocked,active}') from postern_public.principals p where p.blocked_at is not null;
  end if;
  perform postern_private.follow_rows(adoption, null);

  -- Deleted while the triggers were off. Erasing would be for good, so that is left to the owner.
  own_context := postern_private.set_following(true);
  for found_id, key in select k.id, k.key from postern_private.missing_rows(adoption, null) k loop
    perform postern_private.set_blocked(found_id, true) where adoption.kind = 'users';
    perform postern_private.note_problem(adoption.kind, array[key], format(
      case adoption.kind when 'users' then 'it is gone, so its account %s is blocked' else 'it is gone, and its organization %s is not' end,
      found_id
    ));
  end loop;
  perform set_config('postern.context', own_context, true);

  for found_id in
    select u.id
    from postern_private.users_without_rows u
    where adoption.kind = 'users' and u.id not in (select p.principal_id from postern_private.adoption_problems p where p.principal_id is not null)
    union all
    select o.id
    from postern_public.organizations o
    where adoption.kind = 'organizations'
      and not exists (select from postern_private.adopted_keys k where k.kind = 'organizations' and k.id = o.id)
    order by 1
  loop
    problem := postern_private.attempt(
      format('select postern_private.push_new_%s(postern_private.adoption(%L), %L)', left(adoption.kind, -1), adoption.kind, found_id)
    );
    perform postern_private.note_problem(adoption.kind, array[found_id::text], problem) where problem is not null;
    pushed := pushed + 1;
    perform postern_private.replan_after(pushed);
  end loop;

  return query select * from postern_private.report_problems(adoption.kind);
end $$;

-- The hook and the search_path are read as the caller names them, so this runs before the path is pinned.
create or replace function postern_private.new_adoption(kind text, table_id regclass, columns jsonb, hook text)
returns postern_private.adoptions
language sql as $$
  select kind, table_id, columns, null::regtype, null::jsonb,
    case when hook is not null then postern_private.require_hook('hook', hook, 'jsonb') end,
    postern_private.app_search_path(), null::jsonb;
$$;

create or replace function postern.adopt_users(
  table_name regclass,
  email_column text default 'email',
  name_column text default null,
  password_column text default null,
  verified_column text default null,
  blocked_column text default null,
  active_column text default null,
  key_column text default null,
  hook text default null
) returns table (key text, problem text)
language sql as $$
  select * from postern_private.adopt_rows(postern_private.new_adoption(
    'users',
    table_name,
    jsonb_build_object(
      'key', key_column, 'email', coalesce(email_column, 'email'), 'name', name_column, 'password', password_column,
      'verified', verified_column, 'blocked', blocked_column, 'active', active_column
    ),
    hook
  ));
$$;

comment on function postern.adopt_users is
  'Makes each row of the app''s table a person here, and keeps the two in step. Returns the rows that it could not take.';

create or replace function postern.adopt_organizations(
  table_name regclass,
  name_column text default null,
  slug_column text default null,
  blocked_column text default null,
  active_column text default null,
  key_column text default null,
  hook text default null
) returns table (key text, problem text)
language sql as $$
  select * from postern_private.adopt_rows(postern_private.new_adoption(
    'organizations',
    table_name,
    jsonb_build_object('key', key_column, 'name', name_column, 'slug', slug_column, 'blocked', blocked_column, 'active', active_column),
    hook
  ));
$$;

comment on function postern.adopt_organizations is
  'Makes each row of the app''s table an organization, and keeps the two in step. Returns the rows that it could not take.';

create or replace function postern_private.adopt_member_rows(adoption postern_private.adoptions, roles jsonb)
returns table (key text, problem text)
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  earlier postern_private.adoptions;
  own_context text;
begin
  perform pg_advisory_xact_lock(hashtextextended('postern rules', 0));
  perform postern_private.check_adoptable(adoption);

  if (postern_private.adoption('users')).kind is null or (postern_private.adoption('organizations')).kind is null then
    perform postern_private.fail('invalid_adoption', 'Call postern.adopt_users and postern.adopt_organizations first.');
  elsif adoption.table_id = (postern_private.adoption('organizations')).table_id then
    perform postern_private.fail_field('table_name', 'cannot be the table of the organizations');
  end if;

  adoption.columns := jsonb_strip_nulls(adoption.columns) || jsonb_build_object(
    'user', coalesce(adoption.columns ->> 'user', postern_private.find_member_column(adoption.table_id, 'user')),
    'organization', coalesce(adoption.columns ->> 'organization', postern_private.find_member_column(adoption.table_id, 'organization'))
  );
  perform postern_private.check_columns(adoption);
  adoption.roles := roles;
  adoption.roles := postern_private.require_role_values(adoption);
  earlier := postern_private.begin_adoption(adoption);

  own_context := postern_private.set_following(true);
  perform postern_private.pull_members(adoption, null, null, earlier.roles is distinct from adoption.roles);
  perform set_config('postern.context', own_context, true);
  return query select * from postern_private.report_problems('members');
end $$;

create or replace function postern.adopt_members(
  table_name regclass,
  role_column text default null,
  roles jsonb default null,
  user_column text default null,
  organization_column text default null,
  blocked_column text default null,
  active_column text default null,
  hook text default null
) returns table (key text, problem text)
language sql as $$
  select * from postern_private.adopt_member_rows(
    postern_private.new_adoption(
      'members',
      table_name,
      jsonb_build_object(
        'role', role_column, 'user', user_column, 'organization', organization_column, 'blocked', blocked_column, 'active', active_column
      ),
      hook
    ),
    roles
  );
$$;

comment on function postern.adopt_members is
  'Makes each row of the app''s table a membership, and keeps the two in step. Returns the rows that it could not take.';
