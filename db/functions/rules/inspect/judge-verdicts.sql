-- All that Postgres asks before a statement may act on a row, as conditions for postern_private.judge_row.

-- Rows are judged as the owner, who would get another answer than the caller from a condition that
-- asks for the database role, reads a guarded table or a view, or calls a function that might.
create or replace function postern_private.depends_on_role(condition pg_node_tree, source text) returns boolean
language plpgsql stable as $$
begin
  return source ~ '\m(CURRENT_USER|CURRENT_ROLE|SESSION_USER|USER|pg_has_role|has_\w+_privilege|row_security_active)\M'
    or exists (
      select
      from regexp_matches(condition::text, ':relid (\d+)', 'g') as read
      join pg_class c on c.oid = read[1]::oid
      where c.relrowsecurity or c.relkind = 'v'
    )
    or exists (
      select
      from regexp_matches(condition::text, ':(?:op)?funcid (\d+)', 'g') as called
      join pg_proc p on p.oid = called[1]::oid
      where not p.prosecdef and p.provolatile <> 'i' and p.pronamespace::regnamespace::text not in ('pg_catalog', 'postern')
    );
end $$;

-- What a table's hand-written policies ask of a row. Of the result of an update, the compiled ones too.
create or replace function postern_private.policy_conditions(table_id regclass, action text)
returns table (name text, is_permissive boolean, source text, sql text)
language plpgsql stable as $$
declare
  command "char" := postern_private.policy_command(action);
begin
  return query
  select p.polname::text, p.polpermissive, printed, case
    when not postern_private.is_compiled_policy(p.polname) and postern_private.depends_on_role(condition, printed)
    then 'null::boolean'
    else format('(%s)', printed)
  end
  from pg_policy p,
    coalesce(case when action in ('create', 'post-update') then p.polwithcheck end, p.polqual) as condition,
    pg_get_expr(condition, p.polrelid) as printed
  where p.polrelid = table_id and command is not null and p.polcmd in (command, '*') and condition is not null
    and (
      not postern_private.is_compiled_policy(p.polname)
      or (action = 'post-update' and p.polname <> 'postern_where_readable_update')
    )
    and postern_private.binds(p.polroles, 'postern_app')
  order by p.polname;
end $$;

-- An allow or a permissive policy must grant, and each deny and restrictive policy must let pass.
-- A policy that depends on the role is 'unknown' or 'passing' where the owner judges, and 'copied' into another policy.
create or replace function postern_private.granted_sql(table_id regclass, action text, role_bound text) returns text
language plpgsql stable as $$
begin
  return (
    select postern_private.all_of(
      postern_private.any_of(variadic array_prepend(
        case when action <> 'post-update' then postern_private.allows_sql(table_id, action) end,
        array_agg(condition) filter (where p.is_permissive)
      )),
      case when action <> 'post-update' then postern_private.denies_sql(table_id, action) end,
      string_agg(condition, ' and ') filter (where not p.is_permissive)
    )
    from postern_private.policy_conditions(table_id, action) p,
      coalesce(
        nullif(p.sql, 'null::boolean'),
        case role_bound when 'unknown' then p.sql when 'passing' then 'true' when 'copied' then format('(%s)', p.source) end
      ) as condition
  );
end $$;

create or replace function postern_private.permitted_sql(table_id regclass, action text) returns text
language sql stable as $$
  select postern_private.granted_sql(table_id, action, 'unknown');
$$;

-- That the caller may list the row or look it up. Whoever is within an action's scope is within that of reading, but a guest.
create or replace function postern_private.readable_sql(protected postern_private.protected_tables, action text, role_bound text)
returns text
language plpgsql stable as $$
begin
  return postern_private.all_of(
    case when postern_private.guest_allows_sql(protected.table_id, action) is not null then
      postern_private.scope_sql(protected, 'list')
    end,
    postern_private.any_of(
      postern_private.granted_sql(protected.table_id, 'list', role_bound),
      case when postern_private.splits_read(protected.table_id) then
        postern_private.granted_sql(protected.table_id, 'detail', role_bound)
      end
    )
  );
end $$;

-- Nothing is allowed on a hidden row.
create or replace function postern_private.visibility_sql(table_id regclass, action text) returns text
language plpgsql stable as $$
begin
  if action in ('update', 'delete', 'share') then
    return postern_private.readable_sql(postern_private.require_protected(table_id), action, 'unknown');
  end if;
  return null;
end $$;

-- An app may have narrowed the privileges that protect grants. The values are those being written.
create or replace function postern_private.is_privileged(table_id regclass, action text, "values" jsonb) returns boolean
language plpgsql stable as $$
declare
  privilege text := replace(action, 'create', 'insert');
begin
  if action = 'delete' then
    return has_table_privilege('postern_app', table_id, privilege);
  elsif action in ('create', 'update') then
    return has_any_column_privilege('postern_app', table_id, privilege) and not exists (
      select from jsonb_object_keys("values") as name where not has_column_privilege('postern_app', table_id, name, privilege)
    );
  end if;
  return true;
end $$;

-- Without the changes, a post-update rule can be judged only if it does not read the result.
create or replace function postern_private.can_judge(rule postern_private.rules, changes jsonb) returns boolean
language sql stable as $$
  select changes is not null or strpos(rule.sql, quote_ident(postern_private.table_name(rule.table_id)) || '.') = 0;
$$;

-- What the triggers of field rules ask of these changes.
create or replace function postern_private.changed_fields_sql(protected postern_private.protected_tables, changes jsonb)
returns text
language sql stable as $$
  select string_agg(condition, ' and ')
  from (
    select postern_private.written_field_sql(protected, r.column_name, postern_private.given_value_sql(changes, r.column_name, type))
    from postern_private.rules r,
      format_type(postern_private.base_type(postern_private.column_type(r.table_id, r.column_name)), -1) as type
    where r.table_id = protected.table_id and changes ? r.column_name
    union
    select postern_private.on_result_sql(
      protected,
      format('(select %1$I.*) as %1$I', protected.alias),
      changes,
      postern_private.generated_field_sql(protected, r.column_name)
    )
    from postern_private.rules r
    where r.table_id = protected.table_id and 'update' = any (r.actions)
      and postern_private.is_generated(r.table_id, r.column_name)
  ) as checks (condition);
$$;

-- What the policies ask of the result of an update.
create or replace function postern_private.result_sql(protected postern_private.protected_tables, row_sql text, changes jsonb)
returns text
language sql stable strict as $$
  select postern_private.on_result_sql(protected, row_sql, changes, postern_private.all_of(
    postern_private.permitted_sql(protected.table_id, 'post-update'),
    postern_private.keeps_globality_sql(protected),
    postern_private.visibility_sql(protected.table_id, 'update')
  ));
$$;

-- A rule that cannot be judged may yet pass.
create or replace function postern_private.post_update_sql(
  protected postern_private.protected_tables, row_sql text, changes jsonb
) returns text
language plpgsql stable as $$
begin
  return (
    select postern_private.on_result_sql(protected, row_sql, coalesce(changes, '{}'), postern_private.all_of(
      '(' || string_agg(condition, ' or ') filter (where r.effect = 'allow') || ')',
      string_agg(condition, ' and ') filter (where r.effect = 'deny')
    ))
    from postern_private.rules r,
      coalesce(case when postern_private.can_judge(r, changes) then postern_private.rule_sql(r, 'post-update') end, 'true') as condition
    where r.table_id = protected.table_id and 'post-update' = any (r.actions)
    having count(*) > 0
  );
end $$;

-- The values that the action would write, if they are known.
create or replace function postern_private.written_values(table_id regclass, action text, key jsonb, changes jsonb)
returns jsonb
language plpgsql stable as $$
begin
  if changes is not null and action <> 'update' then
    perform postern_private.fail_field('changes', 'can only go with update');
  elsif jsonb_typeof(changes) <> 'object' then
    perform postern_private.fail_field('changes', 'must be a JSON object of columns and their new values');
  end if;
  perform postern_private.require_column(table_id, jsonb_object_keys(changes));
  return case when action = 'create' and key is not null then postern_private.key_object(table_id, key) else changes end;
end $$;

create or replace function postern_private.verdict_sql(
  protected postern_private.protected_tables, action text, key jsonb, changes jsonb default null
) returns text
language plpgsql stable as $$
declare
  table_id regclass := protected.table_id;
  written jsonb := postern_private.written_values(table_id, action, key, changes);
  row_sql text;
  verdict text := postern_private.all_of(
    (not protected.is_stale and postern_private.is_privileged(table_id, action, written))::text,
    postern_private.scope_sql(protected, action),
    postern_private.permitted_sql(table_id, action),
    postern_private.visibility_sql(table_id, action)
  );
begin
  if action <> 'update' then
    return verdict;
  end if;

  row_sql := postern_private.stored_row_sql(protected, key);
  -- In this order, or a change of the wrong type would raise for a hidden row and not for a missing one.
  return format('case when %s then %s else false end', verdict, postern_private.all_of(
    postern_private.changed_fields_sql(protected, changes),
    postern_private.result_sql(protected, row_sql, changes),
    postern_private.post_update_sql(protected, row_sql, changes)
  ));
end $$;
