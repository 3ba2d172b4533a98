-- Who may do what to a table, as conditions on a row that outlast a rehearsal. They ask what postern.can asks, but of
-- the policies and privileges that the table would have.

-- A policy that depends on the role is left out, so that a restrictive one hides no gain. The plan says so.
create or replace function postern_private.planned_policy_sql(table_id regclass, action text)
returns table (is_permissive boolean, sql text)
language plpgsql stable as $$
declare
  command "char" := postern_private.policy_command(action);
begin
  return query
  select p.polpermissive, case
    when postern_private.depends_on_role(condition, printed) then (not p.polpermissive)::text
    else format('(%s)', printed)
  end
  from postern_private.planned_policies(table_id) p,
    coalesce(case when action in ('create', 'post-update') then p.polwithcheck end, p.polqual) as condition,
    pg_get_expr(condition, p.polrelid) as printed
  where command is not null and p.polcmd in (command, '*') and condition is not null
    and postern_private.binds(p.polroles, 'postern_app')
  order by p.polname;
end $$;

create or replace function postern_private.planned_grant_sql(table_id regclass, action text, allows text) returns text
language sql stable as $$
  select postern_private.all_of(
    postern_private.any_of(variadic array_prepend(allows, array_agg(p.sql) filter (where p.is_permissive))),
    postern_private.all_of(variadic array_agg(p.sql) filter (where not p.is_permissive)),
    postern_private.denies_sql(table_id, action)
  )
  from postern_private.planned_policy_sql(table_id, action) p;
$$;

create or replace function postern_private.planned_action_sql(table_id regclass, action text) returns text
language plpgsql stable as $$
declare
  protected postern_private.protected_tables := (
    select t from postern_private.protected_tables t where t.table_id = planned_action_sql.table_id
  );
  privilege text := '{"list": "select", "detail": "select", "create": "insert"}'::jsonb ->> action;
  granted text := postern_private.planned_grant_sql(table_id, action, postern_private.allows_sql(table_id, action));
  is_privileged boolean := postern_private.gets_grants(table_id) or (
    has_schema_privilege('postern_app', (select c.relnamespace from pg_class c where c.oid = table_id), 'usage')
    and case
      when action = 'delete' then has_table_privilege('postern_app', table_id, action)
      else has_any_column_privilege('postern_app', table_id, coalesce(privilege, case action when 'update' then action else 'select' end))
    end
  );
begin
  if not is_privileged or protected.is_stale then
    return 'false';
  elsif protected.table_id is null then
    if not (select c.relrowsecurity from pg_class c where c.oid = table_id) then
      return 'true';
    end if;
    return postern_private.all_of(
      granted, case when action in ('update', 'delete') then postern_private.planned_grant_sql(table_id, 'list', null) end
    );
  end if;

  return postern_private.all_of(
    postern_private.scope_sql(protected, action),
    granted,
    case when postern_private.visibility_sql(table_id, action) is not null then postern_private.any_of(
      postern_private.planned_grant_sql(table_id, 'list', postern_private.allows_sql(table_id, 'list')),
      postern_private.planned_grant_sql(table_id, 'detail', postern_private.allows_sql(table_id, 'detail'))
    ) end
  );
end $$;

-- Whether the rehearsal has compiled the table, after which a migrate would give postern_app its privileges.
create or replace function postern_private.gets_grants(table_id regclass) returns boolean
language sql stable as $$
  select table_id = any (postern_private.rehearsed_tables());
$$;

-- What the result of an update must pass besides, with the row before it as old. Null when nothing more is asked.
create or replace function postern_private.planned_result_sql(table_id regclass) returns text
language sql stable as $$
  select postern_private.all_of(
    postern_private.planned_grant_sql(table_id, 'post-update', case
      when allows is not null then 'true'
      else postern_private.allows_sql(table_id, 'update')
    end),
    allows
  )
  from postern_private.allows_sql(table_id, 'post-update') as allows
  where coalesce(allows, postern_private.denies_sql(table_id, 'post-update')) is not null
    or exists (select from postern_private.planned_policies(table_id) p where p.polcmd in ('w', '*') and p.polwithcheck is not null);
$$;

-- For each column that asks more than its row does: {read, update}.
create or replace function postern_private.planned_fields(table_id regclass) returns jsonb
language sql stable as $$
  select coalesce(jsonb_object_agg(c.name, jsonb_strip_nulls(jsonb_build_object('read', reading, 'update', writing))), '{}')
  from unnest(postern_private.column_names(table_id)) as c (name),
    nullif(case
      when c.name = any (postern_private.masked_columns(table_id)) then postern_private.field_sql(table_id, 'list', c.name)
      when postern_private.gets_grants(table_id) then 'true'
      else (
        has_column_privilege('postern_app', table_id, c.name, 'select') or not has_any_column_privilege('postern_app', table_id, 'select')
      )::text
    end, 'true') as reading,
    nullif(postern_private.all_of(
      postern_private.field_sql(table_id, 'update', c.name),
      (has_column_privilege('postern_app', table_id, c.name, 'update') or not has_any_column_privilege('postern_app', table_id, 'update'))::text,
      (
        select 'false' from postern_private.rules r
        where r.table_id = planned_fields.table_id and r.column_name = c.name and r.effect = 'force'
      )
    ), 'true') as writing
  where coalesce(reading, writing) is not null;
$$;

create or replace function postern_private.planned_table(id regclass) returns jsonb
language sql stable as $$
  select jsonb_build_object(
    'name', id::text,
    'bare_name', postern_private.table_name(id),
    'alias', quote_ident(postern_private.table_name(id)),
    'columns', postern_private.qualified(null, postern_private.column_names(id)),
    'key', array(select jsonb_build_array(name, quote_ident(name)) from unnest(postern_private.primary_key(id)) as name),
    'tenant_column', quote_ident(t.tenant_column),
    'is_protected', t.table_id is not null,
    'has_drifted', (not t.is_stale and t.installed_digest is distinct from postern_private.table_digest(id)) is true,
    'actions', (
      select jsonb_object_agg(action, postern_private.planned_action_sql(id, action))
      from (
        select unnest('{list,detail,create,update,delete}'::text[])
        union
        select unnest(r.actions)
        from postern_private.rules r
        where r.table_id = planned_table.id and r.column_name is null
      ) as known (action)
      where action <> 'post-update'
    ),
    'result', postern_private.planned_result_sql(id),
    'fields', postern_private.planned_fields(id),
    'fills', (
      select coalesce(jsonb_object_agg(quote_ident(r.column_name), case r.effect
        when 'force' then format('(select %s)', r.sql)
        else format('coalesce(%I.%I, (select %s))', t.alias, r.column_name, r.sql)
      end), '{}')
      from postern_private.rules r
      where r.table_id = planned_table.id and r.effect in ('default', 'force')
    )
  )
  from (select) as one
  left join postern_private.protected_tables t on t.table_id = id;
$$;
