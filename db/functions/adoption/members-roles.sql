-- A member holds several roles in Postern, where the app's row has room for one and knows only some.

-- The role that the app's row shows for someone who holds these directly. An owner passes for an admin and any staff
-- for a member, where the app has no word for what they are. Null when they get no row.
create or replace function postern_private.shown_role(adoption postern_private.adoptions, organization_id uuid, held text[])
returns text
language plpgsql stable as $$
begin
  return (
    select r.code
    from postern_public.roles r
    where r.organization_id = shown_role.organization_id
      and r.code in (select value from jsonb_each_text(adoption.roles))
      and (
        r.code = any (held)
        or (r.code = 'admin' and 'owner' = any (held))
        or (r.code = 'member' and postern_private.includes_staff(r.organization_id, held))
      )
    order by r.rank, r.code <> all (held), r.code
    limit 1
  );
end $$;

create or replace function postern_private.includes_staff(organization_id uuid, held text[]) returns boolean
language sql stable as $$
  select exists (
    select from postern_public.roles r where r.organization_id = includes_staff.organization_id and r.code = any (held) and r.is_staff
  );
$$;

-- Whether the roles that the app's rows give are a true picture of those held.
create or replace function postern_private.roles_agree(
  adoption postern_private.adoptions, organization_id uuid, held text[], given text[]
) returns boolean
language sql stable as $$
  select case when shown is null then given = '{}' else shown = any (given) and given <@ (held || shown) end
  from postern_private.shown_role(adoption, organization_id, held) as shown;
$$;

-- What a member must hold once the app's rows give these. Roles that the app has no word for stay, unless the rows
-- would then say something else.
create or replace function postern_private.wanted_roles(
  adoption postern_private.adoptions, organization_id uuid, principal_id uuid, given text[]
) returns text[]
language sql stable as $$
  select case
    when postern_private.roles_agree(adoption, organization_id, held, given) then held
    when given = '{}' then given
    else given || array(
      select code
      from unnest(held) as code
      where code not in (select value from jsonb_each_text(adoption.roles))
        and postern_private.roles_agree(adoption, organization_id, given || code, given)
    )
  end
  from postern_private.direct_roles(organization_id, principal_id) as held;
$$;

-- The role that a row t stands for. Null for a value that the adoption does not list.
create or replace function postern_private.role_sql(adoption postern_private.adoptions) returns text
language sql stable as $$
  select format('(%L::jsonb ->> coalesce(%s, ''''))', adoption.roles, postern_private.part_sql(adoption, 'role'));
$$;

-- Each user and organization that the rows which meet the condition pair, with their roles and their unknown values.
create or replace function postern_private.given_members_sql(adoption postern_private.adoptions, condition text) returns text
language sql stable as $$
  select format(
    $sql$
      select %1$s as user_key, %2$s as organization_key,
        array_remove(array_agg(distinct %3$s), null) as roles,
        min(quote_nullable(%4$s)) filter (where %3$s is null) as unknown
      from %5$s as t
      where (%1$s, %2$s) is not null and not %6$s and %7$s
      group by 1, 2
    $sql$,
    postern_private.part_sql(adoption, 'user'),
    postern_private.part_sql(adoption, 'organization'),
    postern_private.role_sql(adoption),
    postern_private.part_sql(adoption, 'role'),
    adoption.table_id,
    coalesce(postern_private.blocked_sql(adoption), 'false'),
    condition
  );
$$;

create or replace function postern_private.pair_sql(adoption postern_private.adoptions, user_key text, organization_key text)
returns text
language sql stable as $$
  select postern_private.has_key_sql(adoption, 'user', user_key)
    || ' and ' || postern_private.has_key_sql(adoption, 'organization', organization_key);
$$;

create or replace function postern_private.given_roles(adoption postern_private.adoptions, user_key text, organization_key text)
returns text[]
language plpgsql stable set timezone = 'UTC' as $$
declare
  roles text[];
begin
  execute format(
    'select given.roles from (%s) as given',
    postern_private.given_members_sql(adoption, postern_private.pair_sql(adoption, user_key, organization_key))
  ) into roles;
  return coalesce(roles, '{}');
end $$;
