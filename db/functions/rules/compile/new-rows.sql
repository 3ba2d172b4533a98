-- INSERT ... RETURNING asks the rules for reading about a row that their queries cannot see yet. So a rule that comes back
-- to its own table has a second form, new_row_sql, in which that table holds the new row too. Only reading has one:
-- a rule for creating that saw its own row would let anyone make themselves a member.

-- The column by which a policy knows the row that is being inserted. An index on it keeps that test out of the way of others.
create or replace function postern_private.new_row_column(table_id regclass) returns text
language sql stable as $$
  select a.attname::text
  from pg_attribute a
  left join pg_index i on i.indrelid = a.attrelid and i.indkey[0] = a.attnum and i.indpred is null
    and (select m.amname from pg_class c join pg_am m on m.oid = c.relam where c.oid = i.indexrelid) = 'btree'
  where a.attrelid = table_id and a.attnum > 0 and not a.attisdropped
    and (i.indisprimary or exists (select from pg_constraint k where k.conrelid = table_id and k.contype = 'f' and a.attnum = any (k.conkey)))
  order by i.indisprimary is not true, i.indrelid is null, not a.attnotnull, a.attnum
  limit 1;
$$;

-- The table as a hop reads it, with the row that is being judged unless that is stored already.
create or replace function postern_private.with_new_row_sql(hop jsonb, uses text[]) returns text
language sql stable as $$
  select format(
    '(select %s from %s as stored_row union all select %s where not exists (select from %2$s as stored_twin where %4$s))',
    array_to_string(postern_private.qualified('stored_row', columns), ', '),
    t.table_id,
    array_to_string(postern_private.qualified(t.alias, columns), ', '),
    postern_private.all_of(
      postern_private.link_sql(jsonb_build_object(
        'table', t.table_id, 'alias', 'stored_twin', 'keys', key, 'outer', postern_private.qualified(t.alias, key)
      )),
      case when postern_private.primary_key(t.table_id) is null then format('(stored_twin.*)::text = (%I.*)::text', t.alias) end
    )
  )
  from postern_private.require_protected((hop ->> 'table')::regclass) t,
    coalesce(postern_private.primary_key(t.table_id), array[postern_private.new_row_column(t.table_id)]) as key,
    lateral (
      select array_agg(name) from unnest(postern_private.column_names(t.table_id)) as name where format('%I.%I', hop ->> 'alias', name) = any (uses)
    ) as used (columns);
$$;

create or replace function postern_private.sees_new_row(sql text) returns boolean
language sql immutable
return strpos(sql, ' as stored_twin where ') > 0;

-- A rule's SQL as it will be once the row is in `written`. A view behind can() cannot be told of that row, so its rules are
-- spelled out in its place, once each. `spelled` has those on the way here.
create or replace function postern_private.compile_for_new_row(
  rule postern_private.rules, action text, written postern_private.protected_tables, spelled text[]
) returns text
language plpgsql as $$
declare
  term postern_private.term := postern_private.compile_condition(
    rule.tree,
    postern_private.rule_scope(postern_private.for_action(rule, action)) || jsonb_build_object('new_row_of', written.table_id::oid)
  );
  sql text := case rule.effect when 'allow' then term.when_true else term.when_false end;
  asked record;
  condition text;
begin
  for asked in
    select d.*, t as protected
    from postern_private.delegations d
    join postern_private.protected_tables t using (table_id)
    where d.view_name = any (term.delegations) and d.view_name <> all (spelled) and cardinality(spelled) < 4
      -- That table's name would hide the new row's.
      and t.alias <> written.alias
  loop
    with compiled as materialized (
      select r.id, r.effect, postern_private.compile_for_new_row(r, asked.action, written, spelled || asked.view_name) as sql
      from postern_private.rules r
      where r.table_id = asked.table_id and r.column_name is null and asked.action = any (r.actions)
    )
    select postern_private.all_of(
      postern_private.scope_sql(asked.protected, asked.action),
      postern_private.any_of(variadic array_agg(c.sql order by c.id) filter (where c.effect = 'allow')),
      postern_private.all_of(variadic array_agg(c.sql order by c.id) filter (where c.effect = 'deny'))
    )
    into condition
    from compiled c;

    if postern_private.sees_new_row(condition) then
      sql := replace(sql, asked.view_name || ' related_', format(
        '(select %s from %s where %s) related_', array_to_string(postern_private.qualified(null, asked.columns), ', '), asked.table_id, condition
      ));
    end if;
  end loop;
  return sql;
end $$;

-- Null for a rule that does not come back to its table, or that leans on one which an upgrade had to leave as it was.
create or replace function postern_private.new_row_sql(rule postern_private.rules) returns text
language plpgsql as $$
declare
  sql text;
begin
  if postern_private.new_row_column(rule.table_id) is not null then
    sql := postern_private.compile_for_new_row(rule, rule.actions[1], postern_private.require_protected(rule.table_id), '{}');
  end if;
  return case when postern_private.sees_new_row(sql) then sql end;
exception when sqlstate 'PT400' then
  return null;
end $$;

-- Brings new_row_sql in line with the tables that were just compiled. Returns those, and any other whose rules have changed by it.
create or replace function postern_private.compile_new_rows(compiled regclass[]) returns regclass[]
language plpgsql as $$
declare
  rule postern_private.rules;
  fresh text;
  changed regclass[] := compiled;
begin
  for rule in
    with reads as materialized (
      select distinct (v.rule).id as rule_id, (v.rule).table_id, d.refobjid as read_id
      from postern_private.views_of_rules() v
      join pg_rewrite w on w.ev_class = v.view_id
      join pg_depend d on d.classid = 'pg_rewrite'::regclass and d.objid = w.oid and d.refclassid = 'pg_class'::regclass
      where v.view_id not in (select to_regclass(view_name) from postern_private.delegations where to_regclass(view_name) is not null)
    )
    select r.*
    from postern_private.rules r
    join postern_private.protected_tables t using (table_id),
      lateral (
        select array(select l.asked_id from postern_private.leaned_on(r.table_id, r.actions[1]) l where r.asks <> '[]')
      ) as leaning (on_ids)
    where r.column_name is null and r.actions && '{list,detail}' and not t.is_stale and t.upgrade_problem is null
      and compiled && (r.table_id || leaning.on_ids)
      and (r.new_row_sql is not null or exists (
        select from reads where reads.read_id = r.table_id and (reads.rule_id = r.id or reads.table_id = any (leaning.on_ids))
      ))
  loop
    fresh := postern_private.new_row_sql(rule);
    update postern_private.rules r set new_row_sql = fresh where r.id = rule.id and r.new_row_sql is distinct from fresh;
    if found then
      changed := array_remove(changed, rule.table_id) || rule.table_id;
    end if;
  end loop;
  return changed;
end $$;

-- The table's rules that have a second form. One's SQL may be a part of another's, so the longest comes first.
create or replace function postern_private.new_row_rules(table_id regclass) returns setof postern_private.rules
language plpgsql stable as $$
begin
  return query
  select * from postern_private.rules r
  where r.table_id = new_row_rules.table_id and r.new_row_sql is not null
  order by length(r.sql) desc, r.id;
end $$;

-- A condition that is made of the table's rules for reading, as it is for a row that is not stored yet.
create or replace function postern_private.on_new_row_sql(table_id regclass, condition text) returns text
language plpgsql stable as $$
declare
  rule postern_private.rules;
begin
  for rule in select * from postern_private.new_row_rules(table_id) loop
    condition := replace(condition, rule.sql, rule.new_row_sql);
  end loop;
  return condition;
end $$;

-- The same for a select policy, which judges stored rows as before. The trigger postern_rule_written names the row that is
-- being inserted. A client that forges that setting gains nothing, since the second form is right for a stored row too.
create or replace function postern_private.install_new_row_checks(table_id regclass, condition text) returns text
language plpgsql as $$
declare
  rule postern_private.rules;
  alias text := postern_private.table_name(table_id);
  function_name text;
begin
  for rule in select * from postern_private.new_row_rules(table_id) r where strpos(condition, r.sql) > 0 loop
    function_name := postern_private.claim_function_name(table_id, 'new_row_' || rule.name);
    execute format(
      'create function %1$s(%2$I %3$s) returns boolean
      language sql stable security definer parallel restricted cost 1 set search_path = pg_catalog, pg_temp set jit = off
      return %4$s;
      revoke all on function %1$s from public; grant execute on function %1$s to postern_app',
      function_name, alias, table_id, rule.new_row_sql
    );
    perform postern_private.comment_on(
      format('function %s(%s)', function_name, table_id),
      'Judges a row that is being inserted and returned, as if it were stored already.',
      postern_private.rule_line(rule)
    );

    -- The bare test is for the index. It is null outside an insert, and only the case keeps Postgres from going on to the call.
    select replace(condition, rule.sql, format(
      '((%1$s and (%2$s) is not true) or (%2$s and case when %2$s then %3$s(%4$I.*) end))', rule.sql, is_written, function_name, alias
    ))
    into condition
    from postern_private.new_row_column(table_id) as name,
      format(
        '%1$I.%2$I %3$s postern_private.named_key(''postern.written'', %4$L, %2$L)::%5$s',
        alias,
        name,
        postern_private.operator_sql('=', postern_private.column_type(table_id, name)),
        postern_private.lookup_name(table_id),
        format_type(postern_private.base_type(postern_private.column_type(table_id, name)), -1)
      ) as is_written;
  end loop;
  return condition;
end $$;
