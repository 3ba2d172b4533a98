-- From the app's table of members to Postern.

-- The arrays run side by side, with an entry for each role of each new member.
create or replace function postern_private.insert_members(organization_ids uuid[], principal_ids uuid[], codes text[])
returns void
language plpgsql as $$
declare
  member record;
begin
  with given as (
    select * from unnest(organization_ids, principal_ids, codes) as given (organization_id, principal_id, code)
  ),
  joined as (
    insert into postern_public.memberships (organization_id, principal_id)
    select distinct given.organization_id, given.principal_id from given order by 1
  )
  insert into postern_public.membership_roles (organization_id, principal_id, role_id)
  select given.organization_id, given.principal_id, r.id
  from given
  join postern_public.roles r on r.organization_id = given.organization_id and r.code = given.code;

  for member in
    select given.organization_id, array_agg(distinct given.principal_id) as ids, jsonb_object_agg(given.principal_id, given.code) as roles
    from unnest(organization_ids, principal_ids, codes) as given (organization_id, principal_id, code)
    group by given.organization_id
  loop
    perform postern_private.audit('membership.imported', null::uuid, after => member.roles, organization_id => member.organization_id);

    if exists (select from postern_public.invitations i where i.organization_id = member.organization_id and i.status = 'pending')
      or exists (select from postern_public.access_requests r where r.organization_id = member.organization_id and r.status = 'pending')
    then
      perform postern_private.close_offers(member.organization_id, id) from unnest(member.ids) as id;
    end if;
  end loop;
end $$;

-- The pairs that either side knows, for the users in $1 and the organizations in $2, less those that plainly agree.
create or replace function postern_private.changed_members_sql(
  adoption postern_private.adoptions, user_keys text[], organization_keys text[]
) returns text
language sql stable as $$
  select format(
    $sql$
      with given as (%s),
      held as (
        select u.key collate "default" as user_key, o.key collate "default" as organization_key, r.roles
        from postern_private.member_rights r
        join postern_private.adopted_keys u on u.kind = 'users' and u.id = r.principal_id
        join postern_private.adopted_keys o on o.kind = 'organizations' and o.id = r.organization_id
        where ($1 is null or u.key = any ($1)) and ($2 is null or o.key = any ($2))
      )
      select user_key, organization_key, u.id as user_id, o.id as organization_id, o.tenancy_mode,
        coalesce(given.roles, '{}') as roles, given.unknown, given.roles is not null as has_row, held.roles is not null as is_member
      from given
      full join held using (user_key, organization_key)
      left join postern_private.adopted_keys u on u.kind = 'users' and u.key = user_key collate "C"
      left join postern_private.adopted_keys k on k.kind = 'organizations' and k.key = organization_key collate "C"
      left join postern_public.organizations o on o.id = k.id
      where given.roles is distinct from held.roles or given.unknown is not null
      order by o.id
    $sql$,
    postern_private.given_members_sql(adoption, postern_private.all_of(
      case when user_keys is not null then postern_private.among_keys_sql(adoption, 'user', '$1') end,
      case when organization_keys is not null then postern_private.among_keys_sql(adoption, 'organization', '$2') end
    ))
  );
$$;

-- Null keys mean all. When the two sides meet for the first time, a member without a row gets one instead of leaving.
create or replace function postern_private.pull_members(
  adoption postern_private.adoptions, user_keys text[], organization_keys text[], is_first_meeting boolean
) returns void
language plpgsql set timezone = 'UTC' set jit = off as $$
declare
  pair record;
  wanted text[];
  problem text;
  organization_ids uuid[] := '{}';
  principal_ids uuid[] := '{}';
  codes text[] := '{}';
  code text;
begin
  perform 'pragma:type: pair (user_key text, organization_key text, user_id uuid, organization_id uuid, tenancy_mode text, roles text[], unknown text, has_row bool, is_member bool)';

  delete from postern_private.adoption_problems p
  where p.kind = 'members' and (user_keys is null or p.key[1] = any (user_keys))
    and (organization_keys is null or p.key[2] = any (organization_keys));

  for pair in
    execute postern_private.changed_members_sql(adoption, user_keys, organization_keys) using user_keys, organization_keys
  loop
    -- Batches end between organizations. See postern_private.replan_after.
    if cardinality(codes) >= 2000 and pair.organization_id <> organization_ids[cardinality(codes)] then
      perform postern_private.insert_members(organization_ids, principal_ids, codes);
      select '{}', '{}', '{}' into organization_ids, principal_ids, codes;
      discard plans;
    end if;

    problem := case
      when pair.user_id is null then 'its user is not adopted'
      when pair.organization_id is null then 'its organization is not adopted'
      when pair.tenancy_mode = 'dedicated' then 'its organization is dedicated, and has people of its own'
    end;

    if problem is not null then
      null;
    elsif pair.is_member and is_first_meeting and not pair.has_row then
      problem := postern_private.attempt(format('select postern_private.write_member_row(%L, %L)', pair.organization_id, pair.user_id));
    elsif pair.is_member or (user_keys is not null and organization_keys is not null and pair.roles <> '{}') then
      perform postern_private.lock_organization(pair.organization_id);
      wanted := postern_private.wanted_roles(adoption, pair.organization_id, pair.user_id, pair.roles);
      perform postern_private.delete_member(pair.organization_id, pair.user_id) where wanted = '{}';
      perform postern_private.put_member(pair.organization_id, pair.user_id, postern_private.find_roles(pair.organization_id, wanted))
      where wanted <> '{}';
    else
      foreach code in array pair.roles loop
        organization_ids := array_append(organization_ids, pair.organization_id);
        principal_ids := array_append(principal_ids, pair.user_id);
        codes := array_append(codes, code);
      end loop;
    end if;

    problem := coalesce(problem, 'roles has no entry for ' || pair.unknown);
    if problem is not null then
      perform postern_private.note_problem('members', array[pair.user_key, pair.organization_key], problem);
    end if;
  end loop;

  perform postern_private.insert_members(organization_ids, principal_ids, codes) where codes <> '{}';
end $$;
