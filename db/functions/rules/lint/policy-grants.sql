-- Grants and policies that can never work together.

create or replace view postern_private.lint_policy_without_grant as
select 'warning' as level, p.object,
  case
    when r.oid is null then 'Callers cannot reach its table, so it never applies.'
    else format('Callers lack the privilege to %s, so it never applies.', p.commands[1])
  end as message,
  format(
    '%sgrant %s on %s to postern_app;',
    case when s.oid is null then format('grant usage on schema %s to postern_app; ', c.relnamespace::regnamespace) end,
    array_to_string(p.commands, ', '),
    p.table_id
  ) as remedy
from postern_private.caller_policies p
join pg_class c on c.oid = p.table_id
join postern_private.app_schemas a on a.oid = c.relnamespace
left join postern_private.caller_schemas s on s.oid = c.relnamespace
left join postern_private.caller_relations r on r.oid = c.oid
where p.polpermissive and not p.is_compiled and not p.commands && coalesce(r.privileges, '{}')
  and (s.oid is not null or to_regrole('postern_app')::oid = any (p.polroles))
  and pg_get_expr(p.polqual, p.table_id) is distinct from 'false';

-- A protected table is granted whole and opened by rules, and GRANT ALL says as little of what was meant.
create or replace view postern_private.lint_grant_without_policy as
with policies as materialized (
  select p.table_id, array_agg(command) as commands
  from postern_private.caller_policies p, unnest(p.commands) as command
  where p.polpermissive
  group by p.table_id
),
tables as materialized (
  select r.oid, r.object, r.privileges, coalesce(p.commands, '{}') as commands
  from postern_private.caller_relations r
  left join policies p on p.table_id = r.oid
  where r.relrowsecurity and r.oid not in (
    select t.table_id::oid from postern_private.protected_tables t
    union all
    select c.oid from pg_class c where c.relispartition
  )
)
select 'warning' as level, t.object,
  format('Callers may %s, but no permissive policy lets them.', string_agg(privilege, ', ')) as message,
  format(
    'Add a policy, or: revoke %s on %s from %s;', string_agg(privilege, ', '), t.object, postern_private.caller_grantees(t.oid)
  ) as remedy
from tables t, unnest(t.privileges) as privilege
where privilege in ('select', 'insert', 'update', 'delete') and privilege <> all (t.commands)
  and (t.commands = '{}' or not t.privileges @> '{truncate,references,trigger}')
group by t.oid, t.object;

create or replace view postern_private.lint_missing_grant as
with tables as materialized (
  select r.oid, r.object, r.privileges, r.relrowsecurity from postern_private.caller_relations r where r.relkind in ('r', 'p')
)
select 'warning' as level, t.object,
  'Callers may update or delete but not select, so a statement that says which rows is refused.' as message,
  format('grant select on %s to postern_app;', t.object) as remedy
from tables t
where t.relrowsecurity and t.privileges && '{update,delete}' and 'select' <> all (t.privileges)
union all
select 'warning', t.object, format('Callers may insert but not use %s, so its default fails.', s.oid::regclass),
  format('grant usage on sequence %s to postern_app;', s.oid::regclass)
from tables t
join pg_attrdef a on a.adrelid = t.oid
join pg_depend d on d.classid = 'pg_attrdef'::regclass and d.objid = a.oid and d.refclassid = 'pg_class'::regclass
join pg_class s on s.oid = d.refobjid
where 'insert' = any (t.privileges)
  and case s.relkind when 'S' then not has_sequence_privilege('postern_app', s.oid, 'usage, update') end;

-- A policy's subqueries and calls run with the caller's rights, and under the policies of the tables that they read.
create or replace view postern_private.lint_policy_cannot_run as
with recursive policies as materialized (
  select p.oid, p.table_id::oid as table_id, p.object, p.commands, concat(p.polqual::text, p.polwithcheck::text) as tree
  from postern_private.handwritten_policies p
),
reads as materialized (
  select distinct p.oid, p.table_id, p.object, p.commands, relation[1]::oid as read_id
  from policies p, regexp_matches(p.tree, ':relid (\d+)', 'g') as relation
),
chains (policy_id, table_id, read_id) as (
  select r.oid, r.table_id, r.read_id from reads r
  union
  select c.policy_id, c.table_id, r.read_id
  from chains c
  join reads r on r.table_id = c.read_id and 'select' = any (r.commands)
)
select 'error' as level, p.object, format('Callers may not execute %s, so it raises.', d.refobjid::regprocedure) as message,
  format('grant execute on function %s to postern_app;', d.refobjid::regprocedure) as remedy
from policies p
join pg_depend d on d.classid = 'pg_policy'::regclass and d.objid = p.oid and d.refclassid = 'pg_proc'::regclass
where not has_function_privilege('postern_app', d.refobjid, 'execute')
group by p.object, d.refobjid
union all
select 'error', r.object, format('It reads %s, which shows callers nothing of what it needs.', r.read_id::regclass),
  'Read that table in a security definer function, or use a rule, whose relations need no rights.'
from reads r
join pg_class c on c.oid = r.read_id
where not has_any_column_privilege('postern_app', c.oid, 'select')
  or exists (
    select from pg_depend d
    where d.classid = 'pg_policy'::regclass and d.objid = r.oid and d.refclassid = 'pg_class'::regclass
      and d.refobjid = c.oid and c.oid <> r.table_id
      and not has_column_privilege('postern_app', d.refobjid, nullif(d.refobjsubid, 0)::smallint, 'select')
  )
  or (c.relrowsecurity and c.oid not in (
    select p.table_id::oid from postern_private.caller_policies p where p.polpermissive and 'select' = any (p.commands)
  ))
union all
select 'error', p.object, 'It leads back to its own table, so Postgres refuses it as an infinite recursion.',
  'Read that table in a security definer function, or use a rule.'
from policies p
where p.oid in (select c.policy_id from chains c where c.read_id = c.table_id)
  and exists (
    select from pg_policy own
    where own.polrelid = p.table_id and own.polcmd in ('r', '*') and strpos(own.polqual::text, '{SUBLINK') > 0
  );
