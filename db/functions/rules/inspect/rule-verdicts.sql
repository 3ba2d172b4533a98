-- The lines of an explanation: each rule's verdict on one row.

-- A rule's verdict, and the smallest part of it that by itself forces that verdict.
create or replace function postern_private.decide(
  protected postern_private.protected_tables,
  rule postern_private.rules,
  row_sql text,
  out verdict boolean,
  out node jsonb
)
language plpgsql as $$
declare
  scope jsonb := postern_private.rule_scope(rule);
  value jsonb;
  child_values jsonb;
  deciding integer;
begin
  perform postern_private.recompile(rule, false);
  node := rule.tree;
  value := postern_private.judge_row(protected, row_sql, (postern_private.compile_condition(node, scope)).sql);
  verdict := value;

  while not node ? 'leaf' and (
    node ->> 'op' in ('and', 'or')
    or (node ->> 'op' = 'not' and node #>> '{args,0,op}' in ('and', 'or', 'not'))
  ) loop
    -- A true "and" and a false "or" need all of their parts.
    exit when (node ->> 'op', coalesce(value::text, '')) in (('and', 'true'), ('or', 'false'));

    child_values := postern_private.judge_row(protected, row_sql, (
      select format('array[%s]', string_agg((postern_private.compile_condition(child, scope)).sql, ', '))
      from jsonb_array_elements(node -> 'args') as child
    ));
    deciding := coalesce(array_position(postern_private.text_array(child_values), value::text) - 1, 0);
    node := node -> 'args' -> deciding;
    value := nullif(child_values -> deciding, 'null');
  end loop;
end $$;

create or replace function postern_private.explain_rule(
  protected postern_private.protected_tables, stored postern_private.rules, row_sql text
) returns postern_private.verdict
language plpgsql as $$
declare
  decision record := postern_private.decide(protected, stored, row_sql);
  effect text := postern_private.effect_label(stored);
  span integer[] := postern_private.text_array(decision.node -> 'span');
begin
  return (
    stored.name, effect, stored.column_name, stored.source, decision.verdict <> (effect = 'require'),
    substr(stored.source, span[1], span[2] - span[1]), span
  );
end $$;

create or replace function postern_private.requirement(name text, rule text, is_met boolean, reason text default null)
returns postern_private.verdict
language sql immutable
return row(name, 'require', null, rule, is_met is true, reason, null)::postern_private.verdict;

-- The lines on the result of an update.
create or replace function postern_private.explain_result(
  protected postern_private.protected_tables, row_sql text, changes jsonb
) returns setof postern_private.verdict
language plpgsql as $$
declare
  rows_sql text := format(
    '(select * from %s) as old, %s', row_sql, postern_private.changed_row_sql(protected, row_sql, coalesce(changes, '{}'))
  );
  condition text := postern_private.post_update_sql(protected, row_sql, changes);
  visibility_sql text := postern_private.visibility_sql(protected.table_id, 'update');
  -- What the row must still meet afterwards, for want of a post-update allow.
  update_sql text := (
    select postern_private.any_of(variadic array_agg(p.sql) filter (where p.is_permissive))
    from postern_private.policy_conditions(protected.table_id, 'post-update') p
  );
begin
  if changes is null and condition is null then
    return;
  end if;

  return next postern_private.requirement(
    'result',
    'The rules accept the changed fields and the row that results.',
    postern_private.judge_row(protected, row_sql, postern_private.all_of(
      postern_private.changed_fields_sql(protected, changes), postern_private.result_sql(protected, row_sql, changes), condition
    )) = 'true',
    (
      select postern_private.remedy_text(trap.name, protected.table_id::text)
      from (values (1, 'result', update_sql), (2, 'hidden', visibility_sql)) as trap (number, name, sql)
      where postern_private.judge_row(protected, row_sql, format(
        '%s and %s is not true',
        coalesce(trap.sql, 'false'),
        coalesce(postern_private.on_result_sql(protected, row_sql, changes, trap.sql), 'true')
      )) = 'true'
      order by trap.number
      limit 1
    )
  );
  return query
  select line.*
  from postern_private.rules r, postern_private.explain_rule(protected, postern_private.for_action(r, 'post-update'), rows_sql) as line
  where r.table_id = protected.table_id and 'post-update' = any (r.actions)
    and (changes is not null or (r.effect = 'deny' and postern_private.can_judge(r, changes)))
  order by r.id;
end $$;

-- The lines for the principal who has been assumed, and whom the gate may have refused.
create or replace function postern_private.explain_row(
  protected postern_private.protected_tables, action text, key jsonb, changes jsonb, refusal text
) returns setof postern_private.verdict
language plpgsql as $$
declare
  table_id regclass := protected.table_id;
  row_sql text := postern_private.row_sql(protected, action, key);
  visibility_sql text := postern_private.visibility_sql(table_id, action);
begin
  return next postern_private.requirement(
    'scope',
    case
      when protected.tenant_column is null then 'The caller is signed in, or anonymous access is on.'
      when postern_private.global_allows_sql(protected, action) is not null then
        'The row belongs to the caller''s organization, or is global and an allow that names auth.is_superadmin is true for a superadmin.'
      else 'The row belongs to the caller''s organization.'
    end,
    refusal is null and postern_private.judge_row(protected, row_sql, postern_private.scope_sql(protected, action)) = 'true',
    refusal
  );
  if visibility_sql is not null then
    return next postern_private.requirement(
      'visible', 'The caller may read the row.', postern_private.judge_row(protected, row_sql, visibility_sql) = 'true'
    );
  end if;
  if not postern_private.is_privileged(table_id, action, postern_private.written_values(table_id, action, key, changes)) then
    return next postern_private.requirement('privilege', 'postern_app has been granted this.', false);
  end if;

  return query
  select line.*
  from postern_private.rules r, postern_private.explain_rule(protected, postern_private.for_action(r, action), row_sql) as line
  where r.table_id = protected.table_id and action = any (r.actions) and r.effect in ('allow', 'deny')
  order by r.column_name nulls first, r.id;

  if refusal is null and exists (select from postern_private.asked_by(table_id, action))
    and postern_private.judge_row(protected, row_sql, postern_private.action_sql(protected, action)) = 'true'
  then
    return query select * from postern_private.explain_chain(table_id, action, row_sql);
  end if;

  return query
  select p.name, case when p.is_permissive then 'allow' else 'require' end, null, p.source,
    postern_private.judge_row(protected, row_sql, p.sql)::boolean,
    case when p.sql = 'null::boolean' then 'It depends on the caller''s database role, so only a statement can tell.' end,
    null::integer[]
  from postern_private.policy_conditions(table_id, action) p;

  if action = 'update' then
    return query select * from postern_private.explain_result(protected, row_sql, changes);
  elsif action = 'create' and postern_private.judge_row(protected, row_sql, format(
    '%s and %s is not true',
    postern_private.verdict_sql(protected, action, key),
    postern_private.on_new_row_sql(table_id, postern_private.readable_sql(protected, action, 'passing'))
  )) = 'true' then
    return next (
      'returning', 'note', null, 'The caller may read the new row.', false, postern_private.remedy_text('returning', table_id::text), null
    )::postern_private.verdict;
  end if;
end $$;
