-- Each check is a view of (level, object, message, remedy). Its id is its name after lint_.

create or replace view postern_private.app_schemas as
select n.oid, n.nspname
from pg_namespace n
where n.nspname !~ '^(pg_|postern(_(public|private|rules|jobs))?$|information_schema$|graphile_(migrate|worker)$)';

-- The policies that bind postern_app and that no rule compiled.
create or replace view postern_private.handwritten_policies as
select p.oid, p.polrelid::regclass as table_id, p.polcmd, p.polpermissive,
  format('%I on %s', p.polname, p.polrelid::regclass) as object,
  pg_get_expr(p.polqual, p.polrelid) as row_sql,
  pg_get_expr(p.polwithcheck, p.polrelid) as result_sql
from pg_policy p
join pg_class c on c.oid = p.polrelid
join postern_private.app_schemas s on s.oid = c.relnamespace
where not postern_private.is_compiled_policy(p.polname) and exists (
  select from unnest(p.polroles) as role where role = 0 or pg_has_role('postern_app', nullif(role, 0), 'usage')
);

create or replace view postern_private.app_definer_functions as
select p.oid, p.oid::regprocedure::text as object, p.proconfig, p.prorettype,
  coalesce(pg_get_function_sqlbody(p.oid), p.prosrc) as body
from pg_proc p
join postern_private.app_schemas s on s.oid = p.pronamespace
where p.prosecdef
  and not exists (select from pg_depend d where d.classid = 'pg_proc'::regclass and d.objid = p.oid and d.deptype = 'e');

create or replace view postern_private.lint_rls_off as
select 'error' as level, c.oid::regclass::text as object, 'Row-level security is off.' as message,
  format('select postern.protect(%L);', c.oid::regclass) as remedy
from pg_class c
join postern_private.app_schemas s on s.oid = c.relnamespace
where c.relkind in ('r', 'p') and not c.relrowsecurity
  and (
    has_any_column_privilege('postern_app', c.oid, 'select, insert, update')
    or has_table_privilege('postern_app', c.oid, 'delete')
    or (s.nspname = 'app' and not c.relispartition)
  );

create or replace view postern_private.lint_view_bypasses_rls as
with recursive reads (view_id, read_id) as (
  select c.oid, c.oid
  from pg_class c
  join postern_private.app_schemas s on s.oid = c.relnamespace
  where c.relkind in ('v', 'm') and has_any_column_privilege('postern_app', c.oid, 'select, insert, update')
  union
  select r.view_id, d.refobjid
  from reads r
  join pg_class c on c.oid = r.read_id
  join pg_rewrite w on w.ev_class = c.oid
  join pg_depend d on d.classid = 'pg_rewrite'::regclass and d.objid = w.oid and d.refclassid = 'pg_class'::regclass
  where array_to_string(coalesce(c.reloptions, '{}'), ' ') !~* 'security_invoker=(t|on|1|y)'
    or exists (select from pg_class v where v.oid = r.view_id and v.relkind = 'm')
)
select 'error' as level, v.oid::regclass::text as object,
  format('It reads %s with its owner''s rights.', string_agg(t.oid::regclass::text, ', ' order by t.relname)) as message,
  format(
    case v.relkind when 'v' then 'alter view %s set (security_invoker);' else 'revoke all on %s from postern_app, public;' end,
    v.oid::regclass
  ) as remedy
from reads r
join pg_class v on v.oid = r.view_id
join pg_class t on t.oid = r.read_id and t.relrowsecurity
group by v.oid, v.relkind;

create or replace view postern_private.lint_definer_bypasses_rls as
select 'error' as level, f.object,
  format(
    'Any caller can run it, and it reaches %s with its owner''s rights without asking who calls.',
    string_agg(t.oid::regclass::text, ', ' order by t.relname)
  ) as message,
  format('Guard it with postern.allow_function(%L, ...), or make it security invoker.', f.object) as remedy
from postern_private.app_definer_functions f
join pg_class t on t.relrowsecurity and f.body ~* ('\m' || regexp_replace(t.relname, '\W', '.', 'g') || '\M')
where f.prorettype <> 'trigger'::regtype
  and has_function_privilege('postern_app', f.oid, 'execute')
  and f.body !~ 'postern\.(guard_call|can|principal_id|organization_id|user_key|organization_key|has_role|has_permission)\('
group by f.object;

create or replace view postern_private.lint_definer_reveals_field as
select 'error' as level, f.object,
  format('It returns rows of %s with its owner''s rights, hidden fields included.', t.table_id) as message,
  format('Return the rows of %s instead.', postern_private.masked_view_name(t.table_id)) as remedy
from postern_private.app_definer_functions f
join pg_type row_type on f.prorettype in (row_type.oid, row_type.typarray)
join postern_private.protected_tables t on t.table_id = row_type.typrelid
where postern_private.masked_columns(t.table_id) <> '{}'
  and has_function_privilege('postern_app', f.oid, 'execute')
  and strpos(lower(f.body), lower(postern_private.table_name(t.table_id)) || '_masked') = 0;

create or replace view postern_private.lint_view_reads_hidden_field as
select 'warning' as level, v.oid::regclass::text as object,
  format('It reads %s.%I, which callers may not select, so it refuses them all.', t.table_id, min(a.attname::text)) as message,
  format('Leave the column out, or read %s.', postern_private.masked_view_name(t.table_id)) as remedy
from postern_private.protected_tables t
join pg_attribute a on a.attrelid = t.table_id and a.attname = any (postern_private.masked_columns(t.table_id))
join pg_depend d on d.refclassid = 'pg_class'::regclass and d.refobjid = a.attrelid and d.refobjsubid = a.attnum
join pg_rewrite w on d.classid = 'pg_rewrite'::regclass and w.oid = d.objid
join pg_class v on v.oid = w.ev_class
where array_to_string(v.reloptions, ' ') ~* 'security_invoker=(t|on|1|y)'
  and has_any_column_privilege('postern_app', v.oid, 'select')
  and v.oid not in (select postern_private.masked_views(t.table_id))
group by v.oid, t.table_id;

-- Postgres searches the temporary schema first, unless the path names it.
create or replace view postern_private.lint_unpinned_search_path as
select 'error' as level, f.object,
  case
    when path is null then 'It runs with its owner''s rights and its caller''s search_path.'
    else 'It runs with its owner''s rights, and finds its caller''s temporary tables and types before its own.'
  end as message,
  format(
    'alter routine %s set search_path = %s, pg_temp;',
    f.object,
    coalesce(nullif(array_to_string(string_to_array(regexp_replace(path, '""|\mpg_temp\M', '', 'g'), ', ', ''), ', '), ''), 'pg_catalog')
  ) as remedy
from postern_private.app_definer_functions f
left join lateral (
  -- The catalogue's collation would reach the remedy, and a released view's columns cannot change theirs.
  select substr(setting, length('search_path=') + 1) collate "default"
  from unnest(f.proconfig) as setting
  where setting ^@ 'search_path='
) as pinned (path) on true
where path is null or path !~ '\mpg_temp$';

-- A caller who may execute a PL/pgSQL function can have it compiled under their own search_path, whatever it sets.
-- Its variables then keep the types that were found there. Those that SQL's grammar names are never looked up.
create or replace view postern_private.lint_unqualified_variable_type as
with callable as materialized (
  select p.oid, p.proname, regexp_replace(lower(p.prosrc), $re$--[^\n]*|'[^']*'$re$, ' ', 'g') as source
  from pg_proc p
  join postern_private.app_schemas s on s.oid = p.pronamespace
  join pg_language l on l.oid = p.prolang and l.lanname = 'plpgsql'
  where p.prorettype <> 'trigger'::regtype
    and has_function_privilege('postern_app', p.oid, 'execute')
    and has_database_privilege('postern_app', current_database(), 'temporary')
),
definers as materialized (select f.oid, f.body from postern_private.app_definer_functions f),
run_as_owner as (
  select *
  from callable c
  where exists (select from definers d where d.oid = c.oid or strpos(d.body, c.proname || '(') > 0)
    or c.oid in (select postern_private.signature_id(f.signature) from postern_private.rule_functions f)
)
select 'warning' as level, f.oid::regprocedure::text as object,
  format(
    'A SQL client could put a temporary type in place of %s, and so run code with the owner''s rights.',
    string_agg(distinct variable[1], ', ')
  ) as message,
  format(
    'Name the schema of each variable''s type, as in pg_catalog.text, or: revoke temporary on database %I from public;',
    current_database()
  ) as remedy
from run_as_owner f,
  unnest((regexp_split_to_array(f.source, '\mdeclare\M'))[2:]) as block,
  string_to_table((regexp_split_to_array(block, '\mbegin\M'))[1], ';') as declaration,
  regexp_match(declaration, '^\s*\S+\s+(?:constant\s+|(?!constant\s))("[^"]+"|\w+\M)(?!\.)') as variable
where variable[1] <> all (
  '{alias,bigint,bit,boolean,char,character,cursor,decimal,double,float,int,integer,interval,no,numeric,real,scroll,
  smallint,time,timestamp,varchar}'
)
group by f.oid;

create or replace view postern_private.lint_always_true_write as
select 'error' as level, p.object, 'It lets any caller write any row.' as message, 'Give the policy a condition.' as remedy
from postern_private.handwritten_policies p
where p.polpermissive and p.polcmd <> 'r'
  and (p.row_sql ~ '^(true|\((\d+) = \2\))$' or p.result_sql ~ '^(true|\((\d+) = \2\))$')
union all
select case when r.actions && '{update,delete}' then 'error' else 'warning' end, format('%s on %s', r.name, r.table_id),
  'It lets any caller write any row.', 'Give the rule a condition, or the table a tenant column.'
from postern_private.rules r
join postern_private.protected_tables t using (table_id)
where r.effect = 'allow' and r.column_name is null and r.actions && '{create,update,delete}' and t.tenant_column is null
  and r.tree @> '{"op": "literal", "value": true}';

create or replace view postern_private.lint_unbound_membership as
select 'error' as level, format('%s on %s', r.name, r.table_id) as object,
  'AuthzMembership is met by a membership anywhere, not only in the row''s own organization.' as message,
  'Use AuthzEntityMembership with an entity_field.' as remedy
from postern_private.rules r
join postern_private.protected_tables t using (table_id)
where r.tree @? 'strict $.** ? (@.leaf == "AuthzMembership" && @.kind != "app")'
  and (
    t.tenant_column is not null
    or postern_private.column_names(t.table_id) && '{organization_id,tenant_id,entity_id}'
    or exists (
      select from pg_constraint k where k.conrelid = t.table_id and k.confrelid = 'postern_public.organizations'::regclass
    )
  );

create or replace view postern_private.lint_unbound_role as
select 'warning' as level, format('%s on %s', r.name, r.table_id) as object,
  'It tests a role or a permission on a table without a tenant. Anyone holds those in an organization that they found.' as message,
  'Add a tenant column, or tie the rule to an organization with inTenant() or memberOf().' as remedy
from postern_private.rules r
join postern_private.protected_tables t using (table_id)
where t.tenant_column is null and r.effect = 'allow' and r.column_name is null
  and r.source ~ '\m(hasRole|hasPermission|auth\.roles|auth\.permissions)\M'
  and r.source !~ '\m(inTenant|memberOf|can|organization)\M';

create or replace view postern_private.lint_unknown_permission as
select distinct 'warning' as level, format('%s on %s', r.name, coalesce(r.table_id::text, r.signature)) as object,
  format('Nobody holds the permission %s, which is not defined.', code) as message,
  format('Correct the rule, or: select postern.define_permission(%L, ''...'');', code) as remedy
from postern_private.rules r,
  jsonb_array_elements_text(jsonb_path_query_array(
    r.tree, 'strict $.** ? (@.op == "call" && @.name == "hasPermission").args[*] ? (@.op == "literal").value'
  )) as code
where not exists (select from postern_public.permissions p where p.code = code.value);

create or replace view postern_private.lint_unknown_role as
select distinct 'warning' as level, format('%s on %s', r.name, coalesce(r.table_id::text, r.signature)) as object,
  format('Nobody holds the role %s, which no organization has.', code) as message,
  format('Correct the rule, or: select postern.define_role(%L);', code) as remedy
from postern_private.rules r,
  jsonb_array_elements_text(jsonb_path_query_array(
    r.tree, 'strict $.** ? (@.op == "call" && @.name == "hasRole").args[*] ? (@.op == "literal").value'
  )) as code
where not exists (select from postern_private.role_templates t where t.code = code.value)
  and not exists (select from postern_public.roles held where held.code = code.value);

create or replace view postern_private.lint_identity_per_row as
select 'warning' as level, p.object, 'It asks who the caller is once for each row.' as message,
  'Wrap each call in a subquery, as in (select postern.principal_id()).' as remedy
from postern_private.handwritten_policies p
where p.row_sql ~ '(?<!SELECT \(*)\mpostern\.(principal_id|organization_id|user_key|organization_key|session_id|email|has_role|has_permission|can)\(';

create or replace view postern_private.lint_forgeable_identity as
select case when is_supabase and is_kept then 'warning' else 'error' end as level, p.object,
  case
    when is_supabase then 'It trusts Supabase''s claims, which any SQL login can forge with SET. HTTP clients cannot.'
    else 'It trusts a setting, which any client can change.'
  end as message,
  'Use postern.principal_id() and the other accessors.' || case
    when is_supabase and not is_kept then ' Until then: select postern.configure(''supabase_claims'', true);'
    else ''
  end as remedy
from postern_private.handwritten_policies p,
  concat(p.row_sql, p.result_sql, (
    select string_agg(coalesce(pg_get_function_sqlbody(f.oid), f.prosrc), ' ')
    from pg_depend d
    join pg_proc f on f.oid = d.refobjid and d.refclassid = 'pg_proc'::regclass
    join postern_private.app_schemas s on s.oid = f.pronamespace
    where d.classid = 'pg_policy'::regclass and d.objid = p.oid
  )) as source,
  lateral (
    select source !~* '\mcurrent_setting\s*\((?!\s*''request\.jwt\.)', postern_private.setting('supabase_claims')::boolean
  ) as claims (is_supabase, is_kept)
where source ~* '\mcurrent_setting\s*\(|\mauth\.(uid|jwt|role|email)\(';

-- Ids and foreign keys that policies read, directly or through a compiled view, and that lead no index.
create or replace view postern_private.lint_missing_index as
select distinct 'warning' as level, format('%s.%I', a.attrelid::regclass, a.attname) as object,
  'Policies find rows by this column, which has no index.' as message,
  format('create index on %s (%I);', a.attrelid::regclass, a.attname) as remedy
from pg_depend d
join pg_attribute a on a.attrelid = d.refobjid and a.attnum = d.refobjsubid
join pg_class c on c.oid = a.attrelid and c.relkind in ('r', 'p')
join postern_private.app_schemas s on s.oid = c.relnamespace
left join postern_private.protected_tables t on t.table_id = c.oid
where d.refclassid = 'pg_class'::regclass
  and a.attname <> all (postern_private.masked_columns(c.oid))
  and (
    (d.classid = 'pg_policy'::regclass and d.objid in (select p.oid from pg_policy p where p.polcmd <> 'a'))
    or (
      d.classid = 'pg_rewrite'::regclass
      and d.objid in (
        select w.oid
        from pg_rewrite w
        join pg_class v on v.oid = w.ev_class
        where v.relnamespace = 'postern_rules'::regnamespace
      )
    )
  )
  and (
    a.atttypid = 'uuid'::regtype
    or a.attname = t.tenant_column
    or exists (select from pg_constraint k where k.conrelid = c.oid and k.contype = 'f' and a.attnum = any (k.conkey))
  )
  and not exists (
    select from pg_index i
    where i.indrelid = c.oid and i.indisvalid
      and (
        i.indkey[0] = a.attnum
        or (i.indkey[1] = a.attnum and postern_private.column_names(c.oid, array[i.indkey[0]]) = array[t.tenant_column])
      )
  );

create or replace view postern_private.lint_rule_drift as
select 'error' as level, t.table_id::text as object,
  'What Postgres enforces differs from what the rules compiled to. A policy, trigger, grant or column was changed.' as message,
  'select postern.refresh_rules();' as remedy
from postern_private.protected_tables t
join pg_class c on c.oid = t.table_id
where t.is_stale or t.installed_digest is distinct from postern_private.table_digest(c.oid)
union all
select 'error', f.signature, 'The function was replaced, and its rules no longer guard it.', 'select postern.refresh_rules();'
from postern_private.protected_functions f
where not postern_private.is_guarded(f.signature);

select postern_private.define_setting(
  'admins_may_lint', 'false', 'true|false',
  'Whether every organization''s admins can read lint findings, which describe the whole platform''s weak spots.'
);

create or replace function postern.lint() returns table (id text, level text, object text, message text, remedy text)
language plpgsql stable security definer set search_path = pg_catalog, pg_temp set jit = off as $$
declare
  check_name pg_catalog.text;
begin
  -- Anyone can found an organization, and so become an admin.
  if not (postern_private.is_owner_session() or postern_private.is_superadmin()) then
    perform postern_private.inspected_organization_id();

    if postern_private.setting('admins_may_lint') <> 'true' then
      perform postern_private.fail('forbidden', 'Lint findings are for superadmins, unless admins_may_lint is on.');
    end if;
  end if;

  for check_name in
    select c.relname
    from pg_class c
    where c.relnamespace = 'postern_private'::regnamespace and c.relkind = 'v' and c.relname ^@ 'lint_'
    order by 1
  loop
    return query execute format(
      'select %L::text, level, object, message, remedy from postern_private.%I order by object',
      substr(check_name, 6),
      check_name
    );
  end loop;
end $$;

comment on function postern.lint is 'Mistakes in rules, policies, views and functions, each with its remedy.';
