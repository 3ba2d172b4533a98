-- A global row is changed only by a superadmin, and only by an allow that names auth.is_superadmin. Other allows take a
-- tenant's row for granted, so they do not count.

create or replace function postern_private.is_for_superadmins(sql text) returns boolean
language sql immutable
return strpos(sql, 'postern_private.is_superadmin()') > 0;

-- Those allows, or null.
create or replace function postern_private.global_allows_sql(protected postern_private.protected_tables, action text) returns text
language plpgsql stable as $$
begin
  if not protected.has_global_rows or action in ('list', 'detail', 'share') then
    return null;
  end if;

  return (
    select postern_private.any_of(variadic array_agg(postern_private.rule_sql(r, action) order by r.id))
    from postern_private.rules r
    where r.table_id = protected.table_id and r.column_name is null and r.effect = 'allow' and action = any (r.actions)
      and postern_private.is_for_superadmins(postern_private.rule_sql(r, action))
    having count(*) > 0
  );
end $$;

create or replace function postern_private.global_row_sql(protected postern_private.protected_tables, condition text) returns text
language sql stable as $$
  select postern_private.all_of(
    format('%I.%I is null', protected.alias, protected.tenant_column), '(select postern_private.is_superadmin())', coalesce(condition, 'false')
  );
$$;

-- Widens a scope to the global rows that meet the condition, if the action has such allows.
create or replace function postern_private.or_global_sql(
  scope text, protected postern_private.protected_tables, action text, condition text
) returns text
language plpgsql stable as $$
begin
  if postern_private.global_allows_sql(protected, action) is null then
    return scope;
  end if;
  return postern_private.any_of(scope, postern_private.global_row_sql(protected, condition));
end $$;

-- Whether a null that a superadmin gives for this column stays, and makes the row global.
create or replace function postern_private.takes_null_tenant(table_id regclass, column_name text) returns boolean
language plpgsql stable as $$
declare
  protected postern_private.protected_tables := postern_private.require_protected(table_id);
begin
  return column_name is not distinct from protected.tenant_column and postern_private.global_allows_sql(protected, 'create') is not null;
end $$;

-- A superadmin who is a member has both kinds of row in scope, and must not turn one into the other.
create or replace function postern_private.keeps_globality_sql(protected postern_private.protected_tables) returns text
language sql stable as $$
  select format('(%1$I.%2$I is null) = (old.%2$I is null)', protected.alias, protected.tenant_column)
  where postern_private.global_allows_sql(protected, 'update') is not null;
$$;

create or replace function postern_private.install_globality_check(protected postern_private.protected_tables) returns void
language plpgsql as $$
begin
  perform postern_private.create_result_check(
    protected,
    'stays_global',
    condition,
    'From postern.protect: a global row stays global, and a tenant''s row stays the tenant''s.',
    format('A row of %s cannot be moved between an organization and the global rows.', protected.table_id)
  )
  from postern_private.keeps_globality_sql(protected) as condition
  where condition is not null;
end $$;
