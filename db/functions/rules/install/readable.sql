-- Postgres asks the select policies only of a statement that reads a column, so "delete from t" would reach hidden rows.
-- The policies postern_where_readable_* ask them of every update and delete.
--
-- They hold a copy of what decides reading, hand-written policies included. Those can change at any time, so each statement
-- checks that they are as they were. If not, each row is judged afresh, which is slow, until the next install.

create or replace function postern_private.binds(policy_roles oid[], role_name name) returns boolean
language plpgsql stable as $$
begin
  return exists (select from unnest(policy_roles) as role where role = 0 or pg_has_role(role_name, nullif(role, 0), 'usage'));
end $$;

-- The settings make a condition print the same for every client.
create or replace function postern_private.printed_policy(policy pg_policy) returns text
language plpgsql stable set timezone = 'UTC' set datestyle = 'ISO' set intervalstyle = 'postgres'
set standard_conforming_strings = on set quote_all_identifiers = off as $$
begin
  return concat(
    policy.polcmd,
    policy.polpermissive,
    pg_get_expr(policy.polqual, policy.polrelid),
    pg_get_expr(policy.polwithcheck, policy.polrelid)
  );
end $$;

-- Of the hand-written policies that bind the role. Empty when there are none. Every update and delete asks this.
create or replace function postern_private.handwritten_digest(table_id regclass, role_name name) returns text
language plpgsql stable security definer set search_path = pg_catalog, pg_temp as $$
declare
  policy pg_catalog.pg_policy;
  printed pg_catalog.text;
begin
  for policy in
    select * from pg_policy p
    where p.polrelid = table_id and p.polcmd <> 'a' and not postern_private.is_compiled_policy(p.polname)
    order by p.polname
  loop
    if postern_private.binds(policy.polroles, role_name) then
      printed := concat(printed, postern_private.printed_policy(policy));
    end if;
  end loop;
  return coalesce(left(md5(printed), 16), '');
end $$;

create or replace function postern_private.has_handwritten_policies(table_id regclass, role_name name) returns boolean
language sql stable
return postern_private.handwritten_digest(table_id, role_name) <> '';

-- What the owner cannot judge in the caller's place is left to Postgres. So is a login with a select policy of its own.
create or replace function postern_private.is_readable(candidate anyelement, action text, role_name name) returns boolean
language plpgsql stable security definer set search_path = pg_catalog, pg_temp as $$
declare
  protected postern_private.protected_tables := postern_private.require_protected(
    (select t.typrelid from pg_type t where t.oid = pg_typeof(candidate))
  );
  is_readable boolean;
begin
  if exists (
    select from pg_policy p
    where p.polrelid = protected.table_id and p.polpermissive and p.polcmd in ('r', '*')
      and postern_private.binds(p.polroles, role_name) and not postern_private.binds(p.polroles, 'postern_app')
  ) then
    return true;
  end if;

  execute format(
    'select %s from (select ($1).*) as %I', postern_private.readable_sql(protected, action, 'passing'), protected.alias
  )
  into is_readable
  using candidate;
  return is_readable;
end $$;

-- The text of a rule, and of its operands if it is made with this operator. That of a can() may not tell its action.
create or replace function postern_private.operand_texts(rule postern_private.rules, action text, operator text) returns text[]
language sql immutable as $$
  select case when rule.asks = '[]' then rule.source else postern_private.rule_sql(rule, action) end || array(
    select substr(rule.source, (part #>> '{span,0}')::integer, (part #>> '{span,1}')::integer - (part #>> '{span,0}')::integer)
    from jsonb_array_elements(rule.tree -> 'args') as part
    where rule.tree ->> 'op' = operator and rule.source !~ '^\s*\{|\mcan\M'
  );
$$;

-- Whether the rules for an action plainly let only readable rows pass, as most do. Then reading need not be asked again.
create or replace function postern_private.implies_reading(table_id regclass, action text, is_result boolean) returns boolean
language sql stable as $$
  with own as (
    select r.effect, judged, postern_private.rule_sql(r, judged) as sql, r.tree @> '{"op": "literal", "value": true}' as is_always,
      postern_private.operand_texts(r, judged, 'or') as alternatives, postern_private.operand_texts(r, judged, 'and') as demands
    from postern_private.rules r, unnest(array['list', action]) as judged
    where r.table_id = implies_reading.table_id and r.column_name is null and judged = any (r.actions)
  ),
  reads as (select * from own where own.judged = 'list'),
  writes as (select * from own where own.judged = action)
  select postern_private.handwritten_digest(table_id, 'postern_app') = ''
    and postern_private.guest_allows_sql(table_id, action) is null
    -- A deny on update says nothing of the result, and a post-update allow takes the place of the update allows.
    and not exists (
      select from reads r
      where r.effect = 'deny' and (is_result or r.sql not in (select w.sql from writes w where w.effect = 'deny'))
    )
    and (
      exists (select from reads r where r.effect = 'allow' and r.is_always)
      or (
        not (is_result and postern_private.allows_sql(table_id, 'post-update') is not null)
        and not exists (
          select from writes w
          where w.effect = 'allow'
            and not exists (select from reads r where r.effect = 'allow' and r.alternatives && w.demands)
        )
      )
    );
$$;

-- That the hand-written policies are no longer those that were copied.
create or replace function postern_private.copy_is_outdated_sql(table_id regclass) returns text
language sql stable as $$
  select format(
    case digest
      when '' then 'postern_private.has_handwritten_policies(%L, current_user)'
      else 'postern_private.handwritten_digest(%L, current_user) <> %L'
    end,
    table_id,
    digest
  )
  from postern_private.handwritten_digest(table_id, 'postern_app') as digest;
$$;

create or replace function postern_private.where_readable_sql(
  protected postern_private.protected_tables, action text, is_result boolean
) returns text
language plpgsql stable as $$
declare
  is_outdated text := format('(select %s)', postern_private.copy_is_outdated_sql(protected.table_id));
  is_readable text := format('postern_private.is_readable(%I.*, %L, current_user)', protected.alias, action);
begin
  if postern_private.implies_reading(protected.table_id, action, is_result) then
    return format('not %s or %s', is_outdated, is_readable);
  end if;
  return format(
    'case when %s then %s else %s end', is_outdated, is_readable, postern_private.readable_sql(protected, action, 'copied')
  );
end $$;

-- Postgres checks restrictive policies in the order of their names, and these come last.
create or replace function postern_private.install_where_readable(protected postern_private.protected_tables) returns void
language plpgsql as $$
begin
  perform postern_private.create_policy(
    protected.table_id,
    'where_readable_' || action,
    'restrictive',
    action,
    postern_private.where_readable_sql(protected, action, false),
    case action when 'update' then postern_private.where_readable_sql(protected, action, true) end,
    array[
      'Only a row that the caller may read can be changed, even by a statement that reads no column.',
      'is_readable is asked only if hand-written policies have changed since the rules were compiled.',
      postern_private.rule_lines(protected.table_id, '{allow,deny}', '{list,detail}')
    ]
  )
  from unnest('{update,delete}'::text[]) as action;
end $$;

create or replace function postern_private.has_outdated_copies(table_id regclass) returns boolean
language sql stable as $$
  select exists (
    select from pg_policy p
    where p.polrelid = table_id and p.polname ^@ 'postern_where_readable_'
      and strpos(
        pg_get_expr(p.polqual, p.polrelid),
        coalesce(
          'CURRENT_USER) <> ' || quote_literal(nullif(postern_private.handwritten_digest(table_id, 'postern_app'), '')),
          'has_handwritten_policies'
        )
      ) = 0
  );
$$;

-- A migrate drops the files' policies first, so that the files can drop what those used. Their copies must go too.
create or replace function postern_private.drop_outdated_copies() returns void
language plpgsql as $$
declare
  outdated regclass;
begin
  for outdated in
    update postern_private.protected_tables t
    set is_stale = true
    where postern_private.has_outdated_copies(t.table_id)
    returning t.table_id
  loop
    execute format(
      'drop policy if exists postern_where_readable_update on %1$s; drop policy if exists postern_where_readable_delete on %1$s',
      outdated
    );
  end loop;
end $$;

create or replace view postern_private.lint_uncompiled_policy as
select 'warning' as level, t.table_id::text as object,
  'A hand-written policy changed after its rules were compiled, which slows each row that is updated or deleted.' as message,
  'select postern.refresh_rules();' as remedy
from postern_private.protected_tables t
join pg_class c on c.oid = t.table_id
where c.reltuples >= 1000 and postern_private.has_outdated_copies(t.table_id);
