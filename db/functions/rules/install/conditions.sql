-- Assembles compiled rules into the condition for each action.

-- That one of the allows grants, or that all the denies let pass. Null when there are none.
create or replace function postern_private.effect_sql(effect text, table_id regclass, action text, column_name text)
returns text
language plpgsql stable as $$
begin
  return (
    select postern_private.joined_conditions(
      array_agg(postern_private.rule_sql(r, action) order by r.id), case effect_sql.effect when 'allow' then 'or' else 'and' end
    )
    from postern_private.rules r
    where r.table_id = effect_sql.table_id and r.column_name is not distinct from effect_sql.column_name
      and r.effect = effect_sql.effect and action = any (r.actions)
    having count(r.sql) > 0
  );
end $$;

create or replace function postern_private.allows_sql(table_id regclass, action text, column_name text default null)
returns text
language sql stable as $$
  select postern_private.effect_sql('allow', table_id, action, column_name);
$$;

create or replace function postern_private.denies_sql(table_id regclass, action text, column_name text default null)
returns text
language sql stable as $$
  select postern_private.effect_sql('deny', table_id, action, column_name);
$$;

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

-- The scope of all but a superadmin who changes a global row. The result of an update need not pass the guests' rules again.
create or replace function postern_private.member_scope_sql(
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

-- What must hold whatever the rules say.
create or replace function postern_private.scope_sql(
  protected postern_private.protected_tables, action text, is_result boolean default false
) returns text
language plpgsql stable as $$
begin
  if not protected.has_global_rows then
    return postern_private.member_scope_sql(protected, action, is_result);
  end if;
  return postern_private.or_global_sql(postern_private.member_scope_sql(protected, action, is_result), protected, action, case
    when is_result and postern_private.allows_sql(protected.table_id, 'post-update') is not null then 'true'
    else postern_private.global_allows_sql(protected, action)
  end);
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
