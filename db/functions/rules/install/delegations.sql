-- The views behind can(). That of a recursive action reads functions of the same name, which work out the fixed point.

-- Until when a statement walks up from each row. A test sets the time.
create or replace function postern_private.probing_deadline() returns timestamptz
language sql parallel safe
return clock_timestamp() + coalesce(nullif(current_setting('postern.probing_time', true), '')::interval, interval '25 ms');

-- "is true" keeps Postgres from joining to the function, so its rows are hashed once whatever the estimates say.
--
-- With a probe, the quickest way is taken. Most callers reach few rows, and those are listed at once. A null among them says
-- that there are more. Then each row is probed, until the statement has run for so long that it may as well list them all.
create or replace function postern_private.fixed_point_test(function_name text, is_probed boolean) returns text
language sql stable as $$
  select format(
    case when not is_probed then '((tableoid, ctid) in (select * from %1$s())) is true' else
      'coalesce(
        (tableoid, ctid) in (select * from %1$s(200)),
        case
          when clock_timestamp() < (select postern_private.probing_deadline()) then %1$s(tableoid, ctid)
          else (tableoid, ctid) in (select * from %1$s())
        end
      )'
    end,
    function_name
  );
$$;

create or replace function postern_private.delegated_sql(delegation postern_private.delegations, is_probed boolean default false)
returns text
language sql stable as $$
  select case
    when exists (select from postern_private.cycle_of(t.table_id, delegation.action)) then postern_private.all_of(
      postern_private.or_global_sql(postern_private.tenant_sql(t, delegation.action, false), t, delegation.action, 'true'),
      postern_private.fixed_point_test(delegation.view_name, is_probed)
    )
    else postern_private.action_sql(t, delegation.action)
  end
  from postern_private.protected_tables t
  where t.table_id = delegation.table_id;
$$;

-- The estimates of a recursive query are so high that JIT would start, and cost more than the query.
create or replace function postern_private.write_fixed_point(name text, arguments text, result text, body text, comment text)
returns void
language plpgsql as $$
begin
  execute format(
    'create or replace function %1$s(%2$s) returns %3$s
    language sql stable security definer parallel restricted cost 1 set search_path = pg_catalog, pg_temp set jit = off
    begin atomic %4$s; end;
    comment on function %1$s(%5$s) is %6$L;
    revoke all on function %1$s(%5$s) from public;
    grant execute on function %1$s(%5$s) to postern_app',
    name, arguments, result, body, split_part(arguments, ' default ', 1), comment
  );
end $$;

create or replace function postern_private.delegation_digest(delegation postern_private.delegations, query text, probe text)
returns text
language sql stable as $$
  select md5(concat(
    pg_get_functiondef('postern_private.write_delegation'::regproc),
    postern_private.delegated_sql(delegation, probe is not null),
    pg_get_viewdef(to_regclass(delegation.view_name)),
    case when query is not null then concat(
      query,
      pg_get_functiondef('postern_private.write_fixed_point'::regproc),
      pg_get_functiondef('postern_private.install_delegation'::regproc),
      pg_get_functiondef(to_regprocedure(delegation.view_name || '(integer)'))
    ) end,
    probe || pg_get_functiondef(to_regprocedure(delegation.view_name || '(oid, tid)'))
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
    when (d.table_id = any (tables) or cycle.is_present or to_regprocedure(d.view_name || '(integer)') is not null)
      and cycle.is_left_as_it_was is not true and d.columns <@ postern_private.column_names(d.table_id)
    then d.digest is distinct from (
      select postern_private.delegation_digest(d, f.query, f.probe) from postern_private.fixed_point_sql(d.table_id, d.action) f
    )
  end;
$$;

create or replace function postern_private.install_delegation(delegation postern_private.delegations) returns void
language plpgsql as $$
declare
  fixed record := postern_private.fixed_point_sql(delegation.table_id, delegation.action);
  rules text := (
    select format(
      E'that the caller may %s, by these rules:\n%s',
      postern_private.action_label(delegation.action),
      string_agg(postern_private.rule_lines(c.member_id, '{allow,deny}', array[c.member_action]), E'\n' order by c.step)
    )
    from postern_private.cycle_of(delegation.table_id, delegation.action) c
  );
begin
  if fixed.query is not null then
    perform postern_private.write_fixed_point(
      delegation.view_name,
      'most integer default null',
      'table (table_id oid, row_id tid) rows 10',
      format('with listed as (%s limit $1) table listed union all select null, null from listed having count(*) = $1', fixed.query),
      format('The rows of %s, with a null if there may be more than were asked for, %s', delegation.table_id, rules)
    );
  end if;
  if fixed.probe is not null then
    perform postern_private.write_fixed_point(
      delegation.view_name, 'oid, tid', 'boolean', fixed.probe, format('Whether a row of %s is one %s', delegation.table_id, rules)
    );
  end if;

  perform postern_private.write_delegation(delegation, postern_private.delegated_sql(delegation, fixed.probe is not null));
  update postern_private.delegations d
  set digest = postern_private.delegation_digest(d, fixed.query, fixed.probe)
  where d.view_name = delegation.view_name;
end $$;
