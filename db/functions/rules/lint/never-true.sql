-- Tests that cannot be true, alone or beside one another. A rule that is plain false says so itself.

-- What a test needs of a subject, as alternatives: {subject, signs, other}. The subject is below, at or above the other,
-- or null. A test of two names gives a list for each.
create or replace function postern_private.test_claims(node jsonb, value boolean) returns setof jsonb
language plpgsql stable as $$
declare
  op text := node ->> 'op';
  signs text := case op when '==' then '=' when '!=' then '<>' else op end;
  one jsonb := node #> '{args,0}';
  other jsonb := node #> '{args,1}';
begin
  if postern_private.auth_name(node) = 'is_anonymous' then
    return next jsonb_build_array(jsonb_build_object('subject', 'auth.id', 'signs', case when value then 'n' else '<=>' end));
  elsif op in ('==', '!=') and node @? '$.args[*] ? (@.op == "literal" && @.value == null)' then
    return next jsonb_build_array(jsonb_build_object(
      'subject', postern_private.node_meaning(case when other @> '{"value": null}' then one else other end),
      'signs', case when (op = '==') = value then 'n' else '<=>' end
    ));
  -- A caller may hold several roles, and an address lies in several networks.
  elsif op in ('==', '!=', '<', '<=', '>', '>=') and 'role' not in (
    coalesce(postern_private.auth_name(one), ''), coalesce(postern_private.auth_name(other), '')
  ) then
    signs := case when value then signs else translate('<=>', signs, '') end;
    return query
    select jsonb_build_array(jsonb_build_object('subject', postern_private.node_meaning(s.subject), 'signs', s.signs, 'other', s.other))
    from (values (one, signs, other), (other, translate(signs, '<>', '><'), one)) as s (subject, signs, other)
    where s.subject ->> 'op' <> 'literal';
  elsif op = 'in' and other ->> 'op' = 'list' and not other @? '$.args[*] ? (@.value == null)'
    and coalesce(postern_private.auth_name(one), '') not in ('role', 'address')
  then
    return query
    select jsonb_agg(jsonb_build_object(
      'subject', postern_private.node_meaning(one), 'signs', case when value then '=' else '<>' end, 'other', item
    ))
    from jsonb_array_elements(other -> 'args') as items (item)
    group by case when not value then item end;
  else
    return next jsonb_build_array(jsonb_build_object(
      'subject', postern_private.node_meaning(node), 'signs', '=', 'other', jsonb_build_object('op', 'literal', 'value', value)
    ));
  end if;
end $$;

-- Likewise for a quantifier among a rule's parts. "none" denies what "some" claims.
create or replace function postern_private.quantifier_claims(node jsonb, value boolean) returns setof jsonb
language sql stable as $$
  select postern_private.test_claims(
    coalesce(node -> 'test', node - 'hops' || case node ->> 'op' when 'none' then '{"op": "some"}' else '{}' end::jsonb),
    coalesce((node -> 'wanted')::boolean, value <> (node ->> 'op' = 'none'))
  );
$$;

-- Where a constant lies on its scale, if it has an order that no type or collation changes.
create or replace function postern_private.constant_position(node jsonb, out scale text, out place numeric)
language plpgsql stable as $$
begin
  if jsonb_typeof(node -> 'value') = 'number' then
    select 'number', (node -> 'value')::numeric into scale, place;
  elsif node @> '{"op": "call", "name": "now"}' then
    select 'now', postern_private.seconds_from_now(node) into scale, place;
  elsif node ->> 'value' ~ '^\d{4}-\d\d-\d\d$' then
    select 'date', replace(node ->> 'value', '-', '')::numeric into scale, place;
  end if;
end $$;

create or replace function postern_private.claims_conflict(one jsonb, other jsonb) returns boolean
language plpgsql stable as $$
declare
  signs text := one ->> 'signs';
  other_signs text := other ->> 'signs';
  first record;
  second record;
begin
  if 'n' in (signs, other_signs) then
    return signs <> other_signs;
  elsif postern_private.node_meaning(one -> 'other') = postern_private.node_meaning(other -> 'other') then
    return translate(signs, other_signs, '') = signs;
  end if;

  first := postern_private.constant_position(one -> 'other');
  second := postern_private.constant_position(other -> 'other');
  if first.scale = second.scale then
    return case sign(first.place - second.place)
      when 0 then translate(signs, other_signs, '') = signs
      when -1 then signs !~ '>' and other_signs !~ '<'
      else signs !~ '<' and other_signs !~ '>'
    end;
  end if;

  -- Some types ignore case.
  return (signs = '=' and other_signs = '=' and lower(one #>> '{other,value}') <> lower(other #>> '{other,value}')) is true;
end $$;

-- Whether a column's own definition rules out that it equals a constant.
create or replace function postern_private.column_refuses(table_id regclass, column_name text, constant jsonb) returns boolean
language plpgsql stable as $$
declare
  target pg_attribute := (select a from pg_attribute a where a.attrelid = table_id and a.attname = column_name);
  checks text;
  is_refused boolean;
begin
  if constant = 'null' then
    return target.attnotnull or exists (
      select from postern_private.protected_tables t
      where t.table_id = column_refuses.table_id and t.tenant_column = column_name and not t.has_global_rows
    );
  elsif jsonb_typeof(constant) = 'number' and constant::numeric % 1 <> 0 then
    return target.atttypid = any ('{smallint,integer,bigint}'::regtype[]);
  end if;

  select string_agg(pg_get_expr(k.conbin, k.conrelid), ' and ') into checks
  from pg_constraint k
  where k.conrelid = table_id and k.contype = 'c' and k.convalidated and k.conkey = array[target.attnum];
  if checks is null then
    return false;
  end if;

  execute format(
    'select (%s) is false from (select %L::%s as %I) as candidate',
    checks, constant #>> '{}', format_type(target.atttypid, -1), column_name
  ) into is_refused;
  return is_refused;
exception when data_exception or integrity_constraint_violation then
  return false;
end $$;

-- Whether an action is recursive, and every way past an allow of its cycle needs another of the cycle's rows.
create or replace function postern_private.is_unfounded(table_id regclass, action text) returns boolean
language plpgsql as $$
begin
  -- Most have an allow that asks nothing of other rows, which settles it.
  if exists (
    select from postern_private.rules r
    where r.table_id = is_unfounded.table_id and r.column_name is null and r.effect = 'allow' and action = any (r.actions) and r.asks = '[]'
  ) then
    return false;
  end if;

  return count(*) > 0 and bool_and(postern_private.whole_standing(parts) @> '{"ties": true}')
  from postern_private.cycle_of(table_id, action) c
  join postern_private.rules r on r.table_id = c.member_id and r.column_name is null and r.effect = 'allow' and c.member_action = any (r.actions),
    lateral (
      select jsonb_agg(jsonb_build_object('number', p.number, 'parent', p.parent, 'needs', p.needs) || case
        when p.needs is null then jsonb_build_object('standing', postern_private.standing(i.ask is not null and not i.is_universal))
        else '{}'
      end)
      from postern_private.rule_parts(r, true) p
      left join postern_private.cycle_inheritances(c.member_id, c.member_action) i on (i.rule).id = r.id and i.ask -> 'span' = p.node -> 'span'
    ) as rule (parts);
end $$;

create or replace function postern_private.is_always_unknown(node jsonb) returns boolean
language sql immutable as $$
  with recursive steps (step) as (
    select node where postern_private.is_calculation(node)
    union all
    select operand from steps, jsonb_array_elements(step -> 'args') as operand where postern_private.is_calculation(operand)
  )
  select exists (
    select from steps
    where step @> '{"args": [{"op": "literal", "value": null}]}' or (step ->> 'op' in ('/', '%') and step #> '{args,1,value}' = '0')
  );
$$;

-- Why one test is never true, or null. A needless test for null is harmless unless the rule hangs on it.
create or replace function postern_private.why_never_true(node jsonb, scope jsonb, is_required boolean) returns text
language plpgsql as $$
declare
  op text := case node ->> 'op' when 'call' then (node ->> 'name') || '()' else node ->> 'op' end;
  one jsonb := node #> '{args,0}';
  other jsonb := node #> '{args,1}';
  counted record := postern_private.count_outcomes(node);
  asked record;
  is_true boolean;
  has_now constant jsonpath := 'strict $.** ? (@.name == "now")';
begin
  if op = 'contains()' or (op = '==' and one ->> 'op' = 'literal') then
    select other, one into one, other;
  end if;

  if op in ('<', '<=', '>', '>=', 'contains()', 'startsWith()', 'endsWith()', 'inTenant()', 'memberOf()', 'relates', 'equalsIgnoreCase')
    and node @? '$.args[*] ? (@.op == "literal" && @.value == null)'
    or (op = 'in' and one @> '{"value": null}' and other ->> 'op' <> 'list')
    or node @> '{"op": "literal", "value": null}'
  then
    return 'only == and != can test for null';
  elsif true <> all (counted.above || counted.at_zero) and counted.counting is not null then
    return 'a count is a whole number from 0 up';
  elsif op ~ '^[!<=>]+$' and not node @? '$.args[*] ? (@.op == "literal" && @.value == null)'
    and (postern_private.is_always_unknown(one) or postern_private.is_always_unknown(other))
  then
    return 'it divides by zero or calculates with null';
  elsif op in ('<', '>', '!=') and postern_private.node_meaning(one) = postern_private.node_meaning(other) then
    return 'both sides are the same';
  elsif op in ('hasSome', 'hasEvery') and other ->> 'op' = 'list' then
    return case when op = 'hasEvery' and other @> '{"args": [{"op": "literal", "value": null}]}' then 'only == and != can test for null' end;
  elsif op in ('in', 'contains()') and one ->> 'op' in ('path', 'call') and other ->> 'op' <> 'list'
    and not one @? 'strict $.** ? (@.name == "can")' and postern_private.auth_name(one) is distinct from 'role'
  then
    return case when postern_private.element_type((postern_private.compile_tree(one, scope)).type) is not null then
      'it seeks a whole array among the items of a list'
    end;
  elsif op = 'can()' then
    asked := postern_private.asked_rules(node, scope);
    if asked.quantifier is distinct from 'none' and postern_private.is_unfounded(asked.table_id, asked.action) then
      return 'its rules only inherit, so no row is the first to be allowed';
    end if;
    return format('no rule of %s allows that', asked.table_id)
    where coalesce(asked.quantifier, 'some') = 'some' and postern_private.is_app_table(asked.table_id) and not exists (
      select from postern_private.rules r
      where r.table_id = asked.table_id and r.effect = 'allow' and r.column_name is null and asked.action = any (r.actions)
    ) and not scope ? 'args';
  elsif node ? 'args' and not node @? 'strict $.** ? (
    @.op == "path" || @.op == "membership" || (@.op == "call" && !(@.name like_regex "^(now|contains|startsWith|endsWith)$"))
  )' then
    execute 'select ' || (postern_private.compile_condition(node, scope)).sql into is_true;
    -- The present moves on, so what is false of it today may yet come true.
    return case when is_true is not true and (one @? has_now) = coalesce(other @? has_now, false) then
      'it compares constants'
    end;
  elsif op <> '==' or other ->> 'op' <> 'literal' or (other -> 'value' = 'null' and not is_required) then
    return null;
  elsif postern_private.auth_name(one) = 'kind' then
    return case when postern_private.column_refuses('postern_public.principals', 'kind', other -> 'value')
      and other -> 'value' <> 'null' then 'no principal is of that kind'
    end;
  elsif postern_private.auth_name(one) = 'claims' and jsonb_array_length(one -> 'steps') = 2 and other -> 'value' <> 'null' then
    return 'auth.claims is an object';
  elsif jsonb_array_length(one -> 'steps') = 1 and postern_private.auth_name(one) is null and scope ? 'row' then
    return case when postern_private.column_refuses(
      (scope -> coalesce('variable ' || (one ->> 'from'), 'row') ->> 'table')::regclass, one #>> '{steps,0,name}', other -> 'value'
    ) then 'the column cannot hold that value' end;
  end if;
  return null;
end $$;

-- A part fails open when its being false lets callers in.
create or replace function postern_private.dead_parts(rule postern_private.rules) returns table (problem text, fails_open boolean)
language plpgsql as $$
begin
  return query
  with parts as materialized (select * from postern_private.rule_parts(rule, true)),
  tests as materialized (
    select p.*, postern_private.rule_excerpt(rule.source, p.node) as excerpt, whole.needs as within,
      postern_private.why_never_true(
        p.node, p.scope, p.value and (p.parent is null or (p.parent = 1 and whole.needs = 'all'))
      ) as reason
    from parts p
    left join parts whole on whole.number = p.parent
    where p.needs is null
  ),
  claims as materialized (
    select t.number, t.parent, t.excerpt, claim, claim #>> '{0,subject}' as subject
    from tests t, postern_private.test_claims(t.node, t.value) as claim
    where t.within = 'all' and t.reason is null
    union all
    select p.number, p.parent, postern_private.rule_excerpt(rule.source, p.node), claim, claim #>> '{0,subject}'
    from parts p
    join parts whole on whole.number = p.parent and whole.needs = 'all',
      postern_private.quantifier_claims(p.node, p.value) as claim
    where p.needs in ('exists', 'always')
  ),
  -- Each alternative of a claim, and the tests beside it that rule it out.
  ruled_out as (
    select one.number, one.claim, alternative, unnest(array[one.excerpt, other.excerpt]) as excerpt
    from claims one
    join claims other on other.parent = one.parent and other.number <> one.number and other.subject = one.subject,
      jsonb_array_elements(one.claim) as alternative
    where not exists (
      select from jsonb_array_elements(other.claim) as rival where not postern_private.claims_conflict(alternative, rival)
    )
  )
  select format('%s is never true: %s.', t.excerpt, t.reason), t.value = (rule.effect = 'deny')
  from tests t
  where t.reason is not null
  union
  select format('%s keeps the tests beside it from ever counting.', t.excerpt), rule.effect = 'deny'
  from tests t
  where t.within = 'all' and t.node -> 'value' = to_jsonb(not t.value) and not t.node ? 'leaf'
  union
  select format('It needs what cannot hold together of %s.', string_agg(distinct r.excerpt, ' and ')), rule.effect = 'deny'
  from ruled_out r
  group by r.number, r.claim
  having r.claim <@ jsonb_agg(r.alternative);
-- A rule that no longer fits the schema is drift.
exception when sqlstate 'PT400' then
  return;
end $$;

create or replace view postern_private.lint_never_true as
select case when bool_or(d.fails_open) then 'error' else 'warning' end as level, l.object,
  string_agg(d.problem, ' ' order by d.problem) as message, 'Correct the test, or remove it.' as remedy
from postern_private.live_rules l
join postern_private.rules r using (id),
  postern_private.dead_parts(r) d
where r.effect in ('allow', 'deny')
group by l.object;
