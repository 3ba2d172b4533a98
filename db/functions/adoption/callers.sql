-- What a caller's write to an adopted table may do, whatever that table's rules allow: no more than Postern's own
-- functions would let them.

-- The columns of the users' table that rules read as auth.NAME, and that have no field rule on who may update them.
create or replace function postern_private.columns_that_grant(table_id regclass) returns setof text
language sql stable as $$
  select distinct read.column_name
  from postern_private.rules r,
    jsonb_path_query(r.tree, 'strict $.** ? (@.op == "path" && @.steps[0].name == "auth" && exists(@.steps[1])).steps[1]') as step,
    unnest((step ->> 'name') || array(
      select unnest(relation.own_columns)
      from postern_private.relations(columns_that_grant.table_id) relation
      where step ->> 'name' = any (relation.names) and not relation.is_many
    )) as read (column_name)
  where r.effect in ('allow', 'deny')
    and postern_private.names_adopted_row(step)
    and not exists (
      select from postern_private.rules field
      where field.table_id = columns_that_grant.table_id and field.column_name = read.column_name and 'update' = any (field.actions)
    );
$$;

create or replace function postern_private.refuse_changes(
  adoption postern_private.adoptions, old_row jsonb, new_row jsonb, columns text[]
) returns void
language sql stable as $$
  select postern_private.fail(
    'forbidden',
    format('You may not change the field %s of %s.', name, adoption.table_id),
    jsonb_build_object(name, 'may not be changed')
  )
  from unnest(columns) as name
  where old_row -> name <> new_row -> name;
$$;

create or replace function postern_private.judge_user_write(adoption postern_private.adoptions, old_row jsonb, new_row jsonb)
returns void
language plpgsql as $$
declare
  before jsonb := postern_private.row_parts(adoption, old_row);
  after jsonb := postern_private.row_parts(adoption, new_row);
  user_id uuid := postern_private.adopted_id('users', before ->> 'key');
begin
  if before is null then
    perform postern_private.fail('forbidden', format('A row of %s is an account. People sign up, or are invited.', adoption.table_id));
  elsif after is null then
    if user_id is distinct from postern_private.require_principal() then
      perform postern_private.fail('forbidden', 'You can delete no account but your own.');
    end if;
    perform postern_public.delete_my_account();
    return;
  end if;

  perform postern_private.refuse_changes(adoption, old_row, new_row, array(
    select c.value from jsonb_each_text(adoption.columns) c where c.key in ('key', 'email', 'password', 'verified')
    union all
    select c.value
    from jsonb_each_text(adoption.columns) c
    where c.key in ('blocked', 'active') and not (postern_private.is_superadmin() and not postern_private.holds_superadmin(user_id))
    union all
    select postern_private.columns_that_grant(adoption.table_id)
  ));
  perform postern_private.follow_rows(adoption, array[after ->> 'key']) where before <> after;
end $$;

-- Rows that an earlier holder of the key left behind must not become a newcomer's.
create or replace function postern_private.require_fresh_key(adoption postern_private.adoptions, key text) returns void
language plpgsql stable as $$
declare
  protected postern_private.protected_tables;
  is_spent boolean := postern_private.is_id_spent(postern_private.json_uuid(to_jsonb(key))) is true;
begin
  for protected in
    select p.*
    from postern_private.protected_tables p
    where p.table_id <> adoption.table_id
      and postern_private.type_family(postern_private.base_type(postern_private.column_type(p.table_id, p.tenant_column)))
        in ('text', postern_private.type_family(adoption.key_type))
      and not exists (select from pg_constraint k where k.conrelid = p.table_id and k.confrelid = adoption.table_id and k.convalidated
        and p.tenant_column = any (postern_private.column_names(k.conrelid, k.conkey)))
  loop
    exit when is_spent;
    execute format('select exists (select from %s as t where t.%I = %L)', protected.table_id, protected.tenant_column, key) into is_spent;
  end loop;

  if is_spent then
    perform postern_private.fail('conflict', 'That key is taken.');
  end if;
end $$;

create or replace function postern_private.require_owner(organization_id uuid) returns void
language plpgsql as $$
begin
  perform postern_private.require_person();

  if organization_id is null
    or not postern_private.has_authority(postern_private.authorize_change(organization_id, even_if_suspended => true), 'owner')
  then
    perform postern_private.fail('forbidden', 'Only an owner can delete, close or reopen an organization.');
  end if;
end $$;

create or replace function postern_private.judge_organization_write(
  adoption postern_private.adoptions, old_row jsonb, new_row jsonb
) returns void
language plpgsql as $$
declare
  key text := postern_private.row_parts(adoption, coalesce(old_row, new_row)) ->> 'key';
  organization_id uuid := postern_private.adopted_id('organizations', key);
  founder_id uuid;
  own_context text;
begin
  if old_row is null then
    founder_id := postern_private.require_founder();
    perform postern_private.require_fresh_key(adoption, key);
    perform postern_private.follow_rows(adoption, array[key]);

    own_context := postern_private.set_following(true);
    perform postern.add_member(postern_private.adopted_id('organizations', key), founder_id, 'owner');
    perform set_config('postern.context', own_context, true);
  elsif new_row is not null then
    perform postern_private.refuse_changes(adoption, old_row, new_row, array[adoption.columns ->> 'key', adoption.columns ->> 'slug']);

    if postern_private.row_parts(adoption, old_row) - 'name' <> postern_private.row_parts(adoption, new_row) - 'name' then
      perform postern_private.require_owner(organization_id);
    end if;
    perform postern_private.follow_rows(adoption, array[key]);
  else
    perform postern_private.require_owner(organization_id);
    perform postern_private.follow_deletion(adoption, array[key]);
  end if;
end $$;

-- At commit, as the app may insert the founder's row itself.
create or replace function postern_private.push_founder() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
  perform postern_private.push_member(m.organization_id, m.principal_id)
  from postern_public.memberships m
  where m.organization_id = postern_private.adopted_id(
    'organizations', postern_private.row_parts(postern_private.adoption('organizations'), to_jsonb(new)) ->> 'key'
  );
  return null;
end $$;

-- One side of a write to the members: the row that came, or the one that went.
create or replace function postern_private.judge_member_row(adoption postern_private.adoptions, parts jsonb, is_new boolean)
returns void
language plpgsql as $$
declare
  organization_id uuid := postern_private.adopted_id('organizations', parts ->> 'organization');
  user_id uuid := postern_private.adopted_id('users', parts ->> 'user');
  role text := adoption.roles ->> coalesce(parts ->> 'role', '');
  given text[] := postern_private.given_roles(adoption, parts ->> 'user', parts ->> 'organization');
  is_member boolean := postern_private.rights_of(organization_id, user_id) is not null;
  caller jsonb;
  wanted text[];
begin
  if not is_new and given = '{}' and user_id = postern.principal_id() then
    perform postern_public.leave_organization(organization_id) where is_member;
    return;
  end if;
  caller := postern_private.authorize_change(coalesce(organization_id, gen_random_uuid()), 'organizations.manage_members');

  -- Even a row that counts for nothing yet, such as an invitation, may come to give its role.
  if is_new and role is null then
    perform postern_private.fail('role_not_found', format('No role is listed for the value %s.', quote_nullable(parts ->> 'role')));
  end if;
  perform postern_private.require_holding(caller, postern_private.find_roles(organization_id, array[role]));

  if not is_new and not is_member then
    return;
  elsif not is_member and postern_private.verified_addresses(user_id) = '{}' then
    perform postern_private.fail('user_not_found', 'There is no such user with a verified address. Invite them instead.');
  end if;
  wanted := case
    when role is null and given = '{}' then given
    else postern_private.wanted_roles(adoption, organization_id, user_id, given)
  end;

  if wanted = '{}' then
    perform postern_public.remove_member(organization_id, user_id);
  else
    perform postern_private.grant_roles(caller, organization_id, user_id, postern_private.find_roles(organization_id, wanted));
    insert into postern_private.imposed_memberships select organization_id, user_id where not is_member;
  end if;
end $$;

create or replace function postern_private.judge_write(adoption postern_private.adoptions, old_row jsonb, new_row jsonb)
returns void
language plpgsql as $$
declare
  before jsonb := postern_private.row_parts(adoption, old_row);
  after jsonb := postern_private.row_parts(adoption, new_row);
begin
  if old_row is null and new_row is null then
    perform postern_private.fail('forbidden', format('You may not truncate %s.', adoption.table_id));
  elsif adoption.kind = 'users' then
    perform postern_private.judge_user_write(adoption, old_row, new_row);
  elsif before = after or (after is null and adoption.kind = 'members' and postern_private.is_on_user_row(adoption)) then
    return;
  elsif adoption.kind = 'organizations' then
    perform postern_private.judge_organization_write(adoption, old_row, new_row);
  else
    -- A role on a user's row that has no organization yet would count in the one that they are given next.
    if after ->> 'organization' is null and before -> 'role' <> after -> 'role' then
      perform postern_private.refuse_changes(adoption, old_row, new_row, array[adoption.columns ->> 'role']);
    end if;

    perform postern_private.judge_member_row(adoption, after, true) where after ->> 'organization' is not null;
    perform postern_private.judge_member_row(adoption, before, false)
    where before ->> 'organization' is not null
      and (before -> 'user', before -> 'organization') is distinct from (after -> 'user', after -> 'organization');
  end if;
end $$;
