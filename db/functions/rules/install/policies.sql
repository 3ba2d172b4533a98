-- Assembles compiled rules into conditions, and those into policies.

create or replace function postern_private.allows_sql(table_id regclass, action text, column_name text default null)
returns text
language plpgsql stable as $$
begin
  return (
    select '(' || string_agg(r.sql, ' or ' order by r.id) || ')'
    from postern_private.rules r
    where r.table_id = allows_sql.table_id and r.column_name is not distinct from allows_sql.column_name
      and r.effect = 'allow' and action = any (r.actions)
  );
end $$;

create or replace function postern_private.denies_sql(table_id regclass, action text, column_name text default null)
returns text
language plpgsql stable as $$
begin
  return (
    select '(' || string_agg(r.sql, ' and ' order by r.id) || ')'
    from postern_private.rules r
    where r.table_id = denies_sql.table_id and r.column_name is not distinct from denies_sql.column_name
      and r.effect = 'deny' and action = any (r.actions)
  );
end $$;

-- Leaves out what is null, repeated or neutral, and is a constant if one of the conditions decides it.
create or replace function postern_private.joined_conditions(conditions text[], operator text) returns text
language plpgsql immutable as $$
declare
  neutral text := (operator = 'and')::text;
  condition text;
  kept text[] := '{}';
begin
  foreach condition in array coalesce(conditions, '{}') loop
    continue when condition is null or btrim(condition, '()') = neutral or condition = any (kept);
    if btrim(condition, '()') in ('true', 'false') then
      return btrim(condition, '()');
    end if;
    kept := kept || condition;
  end loop;
  return case when kept = '{}' then neutral else '(' || array_to_string(kept, format(' %s ', operator)) || ')' end;
end $$;

create or replace function postern_private.all_of(variadic conditions text[]) returns text
language sql immutable
return postern_private.joined_conditions(conditions, 'and');

create or replace function postern_private.any_of(variadic conditions text[]) returns text
language sql immutable
return postern_private.joined_conditions(conditions, 'or');

-- Only a signed-in caller has an organization, so that test is enough. A guest borrows their link's.
create or replace function postern_private.tenant_sql(
  protected postern_private.protected_tables, action text, admits_guests boolean
) returns text
language sql stable as $$
  select format(
    case
      when protected.tenant_column is null then '%3$s'
      when protected.has_global_rows and action in ('list', 'detail') then '(%1$s = %2$s or (%1$s is null and %3$s))'
      else '(%1$s = %2$s)'
    end,
    quote_ident(protected.alias) || '.' || quote_ident(protected.tenant_column),
    postern_private.caller_tenant_sql(case when admits_guests then protected.table_id end, type),
    format('(select postern_private.is_admitted()%s)', case when admits_guests then format(' or %s is not null', share) end)
  )
  from format('postern_private.guest_share(%L)', protected.table_id) as share,
    postern_private.column_type(protected.table_id, protected.tenant_column) as type;
$$;

-- What must hold whatever the rules say. The result of an update need not pass the guests' rules again.
create or replace function postern_private.scope_sql(
  protected postern_private.protected_tables, action text, is_result boolean default false
) returns text
language plpgsql stable as $$
declare
  guest_allows text := postern_private.guest_allows_sql(protected.table_id, action);
begin
  if guest_allows is null then
    return postern_private.tenant_sql(protected, action, false);
  end if;
  return postern_private.all_of(
    postern_private.tenant_sql(protected, action, true),
    postern_private.guest_limit_sql(protected, case when not is_result then guest_allows end)
  );
end $$;

create or replace function postern_private.has_scope_per_action(protected postern_private.protected_tables)
returns boolean
language sql stable as $$
  select protected.has_global_rows or bool_or(postern_private.guest_allows_sql(protected.table_id, action) is not null)
  from unnest('{list,update,delete}'::text[]) as action;
$$;

create or replace function postern_private.rules_sql(table_id regclass, action text) returns text
language sql stable as $$
  select postern_private.all_of(
    coalesce(postern_private.allows_sql(table_id, action), 'false'), postern_private.denies_sql(table_id, action)
  );
$$;

-- The whole condition for an action on a row.
create or replace function postern_private.action_sql(protected postern_private.protected_tables, action text)
returns text
language sql stable as $$
  select postern_private.all_of(
    postern_private.scope_sql(protected, action), postern_private.rules_sql(protected.table_id, action)
  );
$$;

create or replace function postern_private.splits_read(table_id regclass) returns boolean
language sql stable as $$
  select exists (
    select from postern_private.rules r
    where r.table_id = splits_read.table_id and ('list' = any (r.actions)) <> ('detail' = any (r.actions))
  );
$$;

-- The rows that a select sees: those that may be listed, and the one that is being looked up.
create or replace function postern_private.select_sql(table_id regclass) returns text
language sql stable as $$
  select case
    when postern_private.splits_read(table_id) then format(
      '(%s or (%s and %s))',
      postern_private.rules_sql(table_id, 'list'),
      postern_private.looked_up_sql(table_id),
      postern_private.rules_sql(table_id, 'detail')
    )
    else postern_private.rules_sql(table_id, 'list')
  end;
$$;

create or replace function postern_private.is_compiled_policy(name name) returns boolean
language sql immutable as $$
  -- Every update and delete asks this of each policy, and a regular expression costs several times as much.
  select name = 'postern_forced' or name::text ^@ any ('{postern_allow_,postern_deny_,postern_scope,postern_where_readable_}');
$$;

create or replace function postern_private.create_policy(
  table_id regclass,
  name text,
  kind text,
  command text,
  row_sql text,
  result_sql text default null
) returns void
language plpgsql as $$
begin
  execute concat(
    format('create policy %I on %s as %s for %s to postern_app', 'postern_' || name, table_id, kind, command),
    case command when 'insert' then ' with check (' else ' using (' end || row_sql || ')',
    ' with check (' || result_sql || ')'
  );
end $$;

create or replace function postern_private.drop_policies(table_id regclass) returns void
language plpgsql as $$
declare
  name text;
begin
  for name in select p.polname from pg_policy p where p.polrelid = table_id and postern_private.is_compiled_policy(p.polname) loop
    execute format('drop policy %I on %s', name, table_id);
  end loop;
end $$;

create or replace function postern_private.install_action(protected postern_private.protected_tables, action text)
returns void
language plpgsql as $$
declare
  table_id regclass := protected.table_id;
  label text := replace(action, 'list', 'read');
  command text := case action when 'list' then 'select' when 'create' then 'insert' else action end;
  allows text := postern_private.allows_sql(table_id, action);
  has_post_update boolean := postern_private.allows_sql(table_id, 'post-update') is not null;
  rule postern_private.rules;
begin
  if postern_private.has_scope_per_action(protected) then
    perform postern_private.create_policy(
      table_id,
      'scope_' || label,
      'restrictive',
      command,
      postern_private.scope_sql(protected, action),
      case action when 'update' then postern_private.scope_sql(protected, action, is_result => true) end
    );
  end if;

  -- A deny on update judges the row as it was, so it has nothing to say of the result. A restrictive node does.
  for rule in
    select * from postern_private.rules r
    where r.table_id = protected.table_id and r.column_name is null and r.effect = 'deny'
      and r.actions @> case action when 'list' then '{list,detail}' else array[action] end
  loop
    perform postern_private.create_policy(
      table_id,
      format('deny_%s_%s', label, regexp_replace(rule.name, format('^deny_%s_(?=[0-9a-f]{8}$)', label), '')),
      'restrictive',
      command,
      rule.sql,
      case when action = 'update' and (has_post_update or postern_private.effect_label(rule) = 'deny') then 'true' end
    );
  end loop;

  if action = 'list' and postern_private.splits_read(table_id) then
    perform postern_private.create_policy(
      table_id, 'allow_read', 'permissive', command, postern_private.select_sql(table_id)
    );

    -- Said again, or a hand-written policy could show what these denies hide.
    if postern_private.denies_sql(table_id, 'list') is not null then
      perform postern_private.create_policy(table_id, 'deny_list', 'restrictive', command, format(
        '(%s or %s)',
        postern_private.denies_sql(table_id, 'list'),
        postern_private.all_of(postern_private.looked_up_sql(table_id), postern_private.denies_sql(table_id, 'detail'))
      ));
    end if;
  elsif allows is not null then
    -- The planner discards "true or ...". It is there so that DROP ... CASCADE cannot take a deny and leave the allows.
    perform postern_private.create_policy(
      table_id,
      'allow_' || label,
      'permissive',
      command,
      postern_private.all_of(allows, '(true or ' || postern_private.denies_sql(table_id, action) || ')'),
      case when action <> 'update' then null when has_post_update then 'true' else allows end
    );
  end if;
end $$;

create or replace function postern_private.install_policies(protected postern_private.protected_tables) returns void
language plpgsql as $$
begin
  perform postern_private.drop_policies(protected.table_id);

  if not postern_private.has_scope_per_action(protected) then
    perform postern_private.create_policy(
      protected.table_id, 'scope', 'restrictive', 'all', postern_private.scope_sql(protected, 'all')
    );
  end if;

  perform postern_private.install_action(protected, action) from unnest('{list,create,update,delete}'::text[]) as action;

  -- Restrictive, so that it also binds an insert that a hand-written policy allows.
  perform postern_private.create_policy(protected.table_id, 'forced', 'restrictive', 'insert', forced)
  from postern_private.forced_sql(protected.table_id) as forced
  where forced is not null;

  perform postern_private.install_where_readable(protected);
end $$;
