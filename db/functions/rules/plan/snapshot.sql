-- All that decides access, as one document. A plan takes it before a rehearsal and at the end of one, and compares.

create or replace function postern_private.planned_tables() returns setof regclass
language sql stable as $$
  select c.oid::regclass
  from pg_class c
  join postern_private.app_schemas s on s.oid = c.relnamespace
  where c.relkind in ('r', 'p') and s.nspname !~ '^postern_twin_' and (
    not c.relispartition or exists (select from postern_private.planned_policies(c.oid))
    or c.oid in (select t.table_id from postern_private.protected_tables t)
  );
$$;

-- Functions and views, each as what follows its name in the statement that makes it. Overloads go together.
-- One is exposed if callers can use it to reach rows with the owner's rights.
create or replace function postern_private.planned_definitions(schemas oid[]) returns setof jsonb
language sql stable as $$
  select jsonb_build_object(
    'schema', n.nspname,
    'name', p.proname,
    'kind', 'function',
    'bodies', array_agg(
      substr(definition, length(format('CREATE OR REPLACE FUNCTION %I.%I', n.nspname, p.proname)) + 1) order by definition
    ),
    'is_parsed', bool_or(p.prosqlbody is not null),
    'is_immutable', bool_and(p.provolatile = 'i'),
    'is_exposed', bool_or(
      p.prosecdef and p.prorettype <> 'trigger'::regtype and (p.provolatile = 'v' or p.prorettype <> 'boolean'::regtype)
      and has_function_privilege('postern_app', p.oid, 'execute')
    )
  )
  from pg_proc p
  join pg_namespace n on n.oid = p.pronamespace,
    pg_get_functiondef(p.oid) as definition
  where n.oid = any (schemas) and p.prokind = 'f' and (p.provolatile <> 'v' or n.nspname !~ '^postern(_private)?$')
    and format('%I.%I', n.nspname, p.proname) not in (select d.view_name from postern_private.delegations d)
  group by n.nspname, p.proname
  union all
  select jsonb_build_object(
    'schema', n.nspname,
    'name', c.relname,
    'kind', 'view',
    'bodies', array[' as ' || pg_get_viewdef(c.oid)],
    'is_parsed', true,
    'is_exposed', has_any_column_privilege('postern_app', c.oid, 'select, insert, update')
  )
  from pg_class c
  join pg_namespace n on n.oid = c.relnamespace
  where n.oid = any (schemas) and c.relkind = 'v' and not (n.nspname = 'postern_private' and c.relname ^@ 'lint_')
    and c.oid not in (select coalesce(to_regclass(d.view_name), 0) from postern_private.delegations d);
$$;

-- What can() reads: a view, and for a recursive action a function. A rehearsal must leave them as they are, since live
-- policies read them too, so this is what an install would write. The plan copies whatever differs, and whatever names that.
create or replace function postern_private.planned_delegations() returns setof jsonb
language sql as $$
  select jsonb_build_object(
    'schema', 'postern_rules',
    'name', (parse_ident(d.view_name))[2],
    'kind', 'view',
    'bodies', array[format(' as %s where %s', source, condition)],
    'is_parsed', true,
    'delegation', jsonb_build_object(
      'table', d.table_id::text,
      'columns', postern_private.qualified(null, postern_private.column_names(d.table_id) || '{tableoid,ctid}'),
      'condition', condition,
      'alias', quote_ident(postern_private.table_name(d.table_id)),
      'unique_key', case when d.columns = postern_private.primary_key(d.table_id) and not c.relhassubclass then
        postern_private.qualified(null, d.columns)
      end
    )
  )
  from postern_private.delegations d
  join pg_class c on c.oid = d.table_id,
    postern_private.delegated_sql(d) as condition,
    format(
      'select %s from %s', array_to_string(postern_private.qualified(c.relname, d.columns), ', '), d.table_id
    ) as source
  union all
  select jsonb_build_object(
    'schema', 'postern_rules',
    'name', (parse_ident(d.view_name))[2],
    'kind', 'function',
    'bodies', array[format('() returns table (table_id oid, row_id tid) language sql stable set jit = off begin atomic %s; end', query)],
    'is_parsed', true
  )
  from postern_private.delegations d
  join pg_class c on c.oid = d.table_id,
    postern_private.fixed_point_sql(d.table_id, d.action)
  where query is not null;
$$;

-- Postern's own, which no rehearsal changes.
create or replace function postern_private.own_definitions() returns jsonb
language sql stable set search_path = pg_catalog, pg_temp as $$
  select jsonb_agg(d - 'is_exposed')
  from postern_private.planned_definitions('{postern,postern_private}'::regnamespace[]::oid[]) d;
$$;

-- Rules, protected tables, hand-written policies, roles, permissions and settings, as {kind, target, name, definition}.
create or replace function postern_private.planned_rules() returns jsonb
language sql stable as $$
  select coalesce(jsonb_agg(item order by item.target, item.kind desc, item.name), '[]')
  from (
    select d.kind, d.subject, d.name, (d.definition - 'digest') || jsonb_strip_nulls(jsonb_build_object('sql', r.sql))
    from jsonb_to_recordset(postern_private.describe_rules()) as d (kind text, subject text, name text, definition jsonb)
    left join postern_private.rules r on d.kind = 'rule' and (coalesce(r.table_id::text, r.signature), r.name) = (d.subject, d.name)
    union all
    select 'policy', id::text, p.polname::text collate "default", postern_private.describe_policy(p.oid)
    from postern_private.planned_tables() as id, postern_private.planned_policies(id) p
    union all
    select 'role', t.code, null, jsonb_build_object('permissions', t.permissions, 'inherits', t.inherits, 'is_staff', t.is_staff)
    from postern_private.role_templates t
    union all
    select 'permission', d.permission_code, null, jsonb_build_object('roles', d.roles) from postern_private.permission_defaults d
    union all
    select 'setting', s.name, null, jsonb_build_object('value', coalesce(s.value, s.default_value)) from postern_private.settings s
  ) as item (kind, target, name, definition);
$$;

-- The relations on which installing the compiled rules would keep readers out.
create or replace function postern_private.planned_locks() returns text[]
language sql as $$
  with compiled as (
    select t from postern_private.protected_tables t where postern_private.gets_grants(t.table_id)
  ),
  changed as (
    select (t).table_id as id from compiled where postern_private.outdated_part(t, postern_private.source_digest(t)) <> 'nothing'
    union
    select id
    from postern_private.planned_tables() as id
    where to_regclass(postern_private.twin_name(id)) is not null
      or exists (select from pg_policy p where p.polrelid = id and p.oid = any (postern_private.dropped_policies()))
  )
  select postern_private.with_descendants(postern_private.with_masked_views(array(select id from changed)))::text[]
    || array(select d.view_name from postern_private.outdated_delegations(array(select (t).table_id from compiled)) d);
$$;

create or replace function postern_private.plan_snapshot() returns jsonb
language sql set search_path = pg_catalog, pg_temp as $$
  select jsonb_build_object(
    'rules', postern_private.planned_rules(),
    'locks', postern_private.planned_locks(),
    'tables', array(select postern_private.planned_table(id) from postern_private.planned_tables() as id order by id::text),
    'definitions', array(
      select postern_private.planned_definitions(array(
        select s.oid from postern_private.app_schemas s union all select 'postern_rules'::regnamespace
      ))
      union all
      select postern_private.planned_delegations()
    ),
    -- The owner cannot evaluate these in a caller's place, or they bind another login.
    'foreign_policies', array(
      select jsonb_build_object('table', id::text, 'name', p.polname, 'binds_callers', binds_callers, 'sql', printed)
      from postern_private.planned_tables() as id,
        postern_private.planned_policies(id) p,
        postern_private.binds(p.polroles, 'postern_app') as binds_callers,
        concat_ws(' ', pg_get_expr(p.polqual, p.polrelid), pg_get_expr(p.polwithcheck, p.polrelid)) as printed
      where not binds_callers
        or postern_private.depends_on_role(p.polqual, printed) or postern_private.depends_on_role(p.polwithcheck, printed)
    )
  );
$$;
