-- The views behind can(). That of a recursive action reads a function of the same name, which works out the fixed point.

-- "is true" keeps Postgres from joining to the function, so its rows are hashed once whatever the estimates say.
create or replace function postern_private.delegated_sql(delegation postern_private.delegations) returns text
language sql stable as $$
  select case
    when exists (select from postern_private.cycle_of(t.table_id, delegation.action)) then postern_private.all_of(
      postern_private.or_global_sql(postern_private.member_scope_sql(t, delegation.action), t, delegation.action, 'true'),
      format('((tableoid, ctid) in (select * from %s())) is true', delegation.view_name)
    )
    else postern_private.action_sql(t, delegation.action)
  end
  from postern_private.protected_tables t
  where t.table_id = delegation.table_id;
$$;

-- The estimates of a recursive query are so high that JIT would start, and cost more than the query.
create or replace function postern_private.write_fixed_point(function_name text, query text) returns void
language plpgsql as $$
begin
  execute format(
    'create or replace function %1$s() returns table (table_id oid, row_id tid)
    language sql stable security definer parallel restricted set search_path = pg_catalog, pg_temp set jit = off
    begin atomic %2$s; end;
    revoke all on function %1$s() from public;
    grant execute on function %1$s() to postern_app',
    function_name,
    query
  );
end $$;

create or replace function postern_private.delegation_digest(delegation postern_private.delegations, fixed_point text) returns text
language sql stable as $$
  select md5(concat(
    pg_get_functiondef('postern_private.write_delegation'::regproc),
    postern_private.delegated_sql(delegation),
    pg_get_viewdef(to_regclass(delegation.view_name)),
    case when fixed_point is not null then concat(
      fixed_point,
      pg_get_functiondef('postern_private.write_fixed_point'::regproc),
      pg_get_functiondef(to_regprocedure(delegation.view_name || '()'))
    ) end
  ));
$$;

-- A change to one table's rules may make or break a cycle through another's.
create or replace function postern_private.outdated_delegations(tables regclass[]) returns setof postern_private.delegations
language sql as $$
  select d.*
  from postern_private.delegations d,
    lateral (
      select count(*) > 0, bool_or(t.is_stale or t.upgrade_problem is not null)
      from postern_private.cycle_of(d.table_id, d.action) c
      join postern_private.protected_tables t on t.table_id = c.member_id
    ) as cycle (is_present, is_left_as_it_was)
  where case
    when (d.table_id = any (tables) or cycle.is_present or to_regprocedure(d.view_name || '()') is not null)
      and cycle.is_left_as_it_was is not true and d.columns <@ postern_private.column_names(d.table_id)
    then d.digest is distinct from postern_private.delegation_digest(d, postern_private.fixed_point_sql(d.table_id, d.action))
  end;
$$;

create or replace function postern_private.install_delegation(delegation postern_private.delegations) returns void
language plpgsql as $$
declare
  query text := postern_private.fixed_point_sql(delegation.table_id, delegation.action);
begin
  if query is not null then
    perform postern_private.write_fixed_point(delegation.view_name, query);
    perform postern_private.comment_on(
      format('function %s()', delegation.view_name),
      format('The rows of %s that the caller may %s, by these rules:', delegation.table_id, postern_private.action_label(delegation.action)),
      string_agg(postern_private.rule_lines(c.member_id, '{allow,deny}', array[c.member_action]), E'\n' order by c.step)
    )
    from postern_private.cycle_of(delegation.table_id, delegation.action) c;
  end if;

  perform postern_private.write_delegation(delegation, postern_private.delegated_sql(delegation));
  update postern_private.delegations d set digest = postern_private.delegation_digest(d, query) where d.view_name = delegation.view_name;
end $$;
