-- Which actions of which tables lean on each other through can(), and how.

create or replace function postern_private.asked_by(table_id regclass, action text)
returns table (rule_name text, asked_id regclass, asked_action text, is_negated boolean)
language sql stable as $$
  select r.name, coalesce(d.table_id, r.table_id), ask.action, ask.is_negated
  from postern_private.rules r
  cross join jsonb_to_recordset(r.asks) as ask ("from" text, view text, action text, is_negated boolean)
  left join postern_private.delegations d on d.view_name = ask.view
  where r.table_id = asked_by.table_id and r.column_name is null and ask."from" = asked_by.action;
$$;

-- All that an action leans on, at any depth. It is among them itself only if it is recursive.
create or replace function postern_private.leaned_on(table_id regclass, action text)
returns table (asked_id regclass, asked_action text)
language plpgsql stable as $$
begin
  return query
  with recursive reached as (
    select a.asked_id, a.asked_action from postern_private.asked_by(table_id, action) a
    union
    select a.asked_id, a.asked_action from reached r, postern_private.asked_by(r.asked_id, r.asked_action) a
  )
  select * from reached;
end $$;

-- The actions that have to be worked out together with this one, itself included. None, unless it is recursive.
create or replace function postern_private.cycle_of(table_id regclass, action text)
returns table (step integer, member_id regclass, member_action text)
language plpgsql stable as $$
begin
  if (table_id, action) not in (select * from postern_private.leaned_on(table_id, action)) then
    return;
  end if;

  return query
  select row_number() over (order by l.asked_id::text, l.asked_action)::integer, l.*
  from postern_private.leaned_on(table_id, action) l
  where (table_id, action) in (select * from postern_private.leaned_on(l.asked_id, l.asked_action));
end $$;

-- A rule that holds when it does not has no meaning.
create or replace function postern_private.refuse_cycles(rule postern_private.rules) returns void
language plpgsql stable as $$
declare
  negation text;
  members text;
begin
  if rule.column_name is not null or rule.asks = '[]' then
    return;
  end if;

  for action in 1 .. cardinality(rule.actions) loop
    with cycle as (select * from postern_private.cycle_of(rule.table_id, rule.actions[action]))
    select min(format('%s of %s', a.rule_name, c.member_id)),
      (select string_agg(format('%s (%s)', m.member_id, postern_private.action_label(m.member_action)), ', ' order by m.step) from cycle m)
    into negation, members
    from cycle c, postern_private.asked_by(c.member_id, c.member_action) a
    where a.is_negated and (a.asked_id, a.asked_action) in (select m.member_id, m.member_action from cycle m);

    if negation is not null then
      perform postern_private.refuse_rule(
        rule.tree,
        format('can() goes round in a cycle through a negation, in the rule %s, over %s,', negation, members),
        'Within a cycle, can() may only grant. It cannot stand under !, none, count or a comparison, nor make a deny true.'
      );
    end if;
  end loop;
end $$;

-- Each can() among `asks`, which compiling the rule gave. One that is not negated can only help a row to pass.
-- `branches` says, for each "and" above it, which of its parts leads here. `is_universal` is for one that all rows must meet.
create or replace function postern_private.weigh_asks(rule postern_private.rules, asks jsonb[])
returns table (ask jsonb, is_negated boolean, is_universal boolean, branches jsonb)
language plpgsql stable as $$
begin
  return query
  with recursive parts as (select * from postern_private.rule_parts(rule, rule.effect = 'allow')),
  placed (number, needs, is_universal, branches) as (
    select p.number, p.needs, false, '{}'::jsonb from parts p where p.parent is null
    union all
    select p.number, p.needs, above.is_universal or above.needs = 'always',
      above.branches || case above.needs when 'all' then jsonb_build_object(above.number, p.number) else '{}' end
    from placed above
    join parts p on p.parent = above.number
  )
  select given, p.value is distinct from (given ->> 'quantifier' is distinct from 'none') or p.scope ? 'is_counted' is true,
    placed.is_universal or given ->> 'quantifier' is not distinct from 'every', placed.branches
  from unnest(asks) as given
  left join parts p on p.node -> 'span' = given -> 'span' and p.node ->> 'name' = 'can'
  left join placed on placed.number = p.number;
end $$;

-- The can() calls by which an action's rules let a row inherit from another, or from itself.
create or replace function postern_private.inheritances(table_id regclass, action text)
returns table (rule postern_private.rules, ask jsonb, is_universal boolean, branches jsonb)
language plpgsql as $$
begin
  return query
  select r, w.ask, w.is_universal, w.branches
  from postern_private.rules r,
    postern_private.compile_condition(r.tree, postern_private.rule_scope(postern_private.for_action(r, action))) as term,
    postern_private.weigh_asks(r, term.asks) w
  where r.table_id = inheritances.table_id and r.column_name is null and action = any (r.actions) and r.asks <> '[]'
    and not w.is_negated
  order by r.id, w.ask -> 'span';
end $$;

-- Whether two calls in one rule must both hold.
create or replace function postern_private.are_conjoined(branches jsonb, other_branches jsonb) returns boolean
language sql immutable
return exists (select from jsonb_each(branches) b where other_branches -> b.key <> b.value);

-- A rule's SQL with some can() calls answered by conditions. `answers` has one for each span, with %1$I for the row asked about.
create or replace function postern_private.answered_sql(rule postern_private.rules, action text, answers jsonb) returns text
language plpgsql as $$
declare
  term postern_private.term;
begin
  if coalesce(answers, '{}') = '{}' then
    return postern_private.rule_sql(rule, action);
  end if;
  term := postern_private.compile_condition(
    rule.tree, postern_private.rule_scope(postern_private.for_action(rule, action)) || jsonb_build_object('answers', answers)
  );
  return case rule.effect when 'allow' then term.when_true else term.when_false end;
end $$;

-- The tables between a row and those that a can() asks about, as FROM items with their conditions.
create or replace function postern_private.trail_sql(hops jsonb) returns text
language sql stable as $$
  select coalesce(string_agg(format(' join %s %s on %s', hop ->> 'table', hop ->> 'alias', postern_private.link_sql(hop)), ''), '')
  from jsonb_array_elements(hops) as hop;
$$;
