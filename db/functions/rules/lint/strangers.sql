-- Without a tenant column, only a table's rules keep other tenants from its rows.

create or replace function postern_private.belongs_to_organizations(table_id regclass) returns boolean
language sql stable as $$
  select postern_private.column_names(table_id) && '{organization_id,tenant_id,entity_id}' or exists (
    select from pg_constraint k
    where k.conrelid = table_id and k.confrelid in (
      select 'postern_public.organizations'::regclass
      union all
      select a.table_id from postern_private.adoptions a where a.kind = 'organizations'
    )
  );
$$;

-- Whether a test can hold for one stranger and not for another. What a founder can arrange is unbound_role's to report.
-- Everyone reads a global row, so can() of one gives no claim to change the rows below it.
create or replace function postern_private.asks_who(node jsonb, value boolean, scope jsonb, is_write boolean) returns boolean
language plpgsql stable as $$
declare
  asked record;
begin
  if node ->> 'op' = 'literal' then
    return node -> 'value' <> to_jsonb(value);
  -- Any stranger differs from a row's owner, and lacks a right.
  elsif value = (node ->> 'op' = '!=') then
    return false;
  -- These may hold with no row or item to test.
  elsif postern_private.hides_count(node) or (node ->> 'op' = 'hasEvery' and node #>> '{args,1,op}' <> 'list') then
    return false;
  elsif node @> '{"op": "call", "name": "can"}' then
    asked := postern_private.asked_rules(node, scope);
    return coalesce(asked.quantifier, 'some') = 'some' and not (is_write and asked.action in ('list', 'detail') and exists (
      select from postern_private.protected_tables t where t.table_id = asked.table_id and t.has_global_rows
    ));
  elsif postern_private.auth_name(node) in ('is_anonymous', 'is_impersonated', 'mfa')
    or postern_private.auth_name(node #> '{args,0}') = 'kind'
    or node -> 'args' @> '[{"op": "literal", "value": null}]'
  then
    return false;
  end if;

  return node ? 'leaf' or node @? 'strict $.** ? (
    @.name == "auth" || @.op == "membership" || @.op == "peer" || @.op == "relates"
      || (@.op == "call" && @.name != "now" && @.name != "contains" && @.name != "startsWith" && @.name != "endsWith")
  )';
end $$;

-- Whether every way past a rule has such a test.
create or replace function postern_private.rule_asks_who(rule postern_private.rules, is_write boolean) returns boolean
language plpgsql stable as $$
begin
  return postern_private.whole_standing(jsonb_agg(part)) @> '{"ties": true}'
  from (
    select p.number, p.parent, p.needs,
      case
        when p.needs is null then postern_private.standing(postern_private.asks_who(p.node, p.value, p.scope, is_write) is true)
        when p.needs = 'exists' and postern_private.auth_name(p.node #> '{args,0}') is not null
          then postern_private.standing(true)
      end as standing
    from postern_private.rule_parts(rule, rule.effect = 'allow') p
  ) as part;
-- A rule that no longer fits the schema is drift.
exception when sqlstate 'PT400' then
  return true;
end $$;

-- Whether a deny, or a hand-written restrictive policy, stops the stranger whom an allow would let do this.
create or replace function postern_private.stops_strangers(table_id regclass, action text) returns boolean
language sql stable as $$
  select postern_private.is_restricted(table_id, array[postern_private.command_of(action)]) or exists (
    select from postern_private.rules r
    where r.table_id = stops_strangers.table_id and r.column_name is null and r.effect = 'deny' and action = any (r.actions)
      and postern_private.rule_asks_who(postern_private.for_action(r, action), action <> 'list')
  );
$$;

-- Whether a stranger can read none of its rows, or only global ones. They then change none either.
create or replace function postern_private.hides_from_strangers(table_id regclass) returns boolean
language sql stable as $$
  select bool_and(postern_private.stops_strangers(table_id, action) or not exists (
    select from postern_private.rules r
    where case when r.table_id = hides_from_strangers.table_id and r.column_name is null and r.effect = 'allow' and action = any (r.actions)
      then not postern_private.rule_asks_who(postern_private.for_action(r, action), true)
    end
  ))
  from unnest('{list,detail}'::text[]) as action;
$$;

-- A row cannot be changed by one who cannot read it. Rows that belong to a tenant's row are hardly meant to be public.
create or replace view postern_private.lint_open_across_tenants as
with candidates as materialized (
  select r as rule, l.object, r.table_id, r.actions, is_owned
  from postern_private.live_rules l
  join postern_private.rules r using (id)
  cross join postern_private.goes_with_tenant(r.table_id) as is_owned
  where r.effect = 'allow' and r.column_name is null and r.table_id is not null and l.tenant_column is null
    and (is_owned or postern_private.belongs_to_organizations(r.table_id))
),
open as materialized (
  select c.object, c.table_id, c.is_owned, action
  from candidates c, unnest(c.actions) as action
  where case when action = any ('{list,update,delete}' || postern_private.own_actions(c.table_id)) then not (
    postern_private.rule_asks_who(postern_private.for_action(c.rule, action), action <> 'list')
    or postern_private.stops_strangers(c.table_id, action)
  )
  end
)
select case when bool_or(o.is_owned or o.action <> 'list') then 'error' else 'warning' end as level, o.object,
  format(
    'It lets a caller of any organization %s other organizations'' rows.',
    string_agg(postern_private.action_label(o.action), ' and ' order by o.action <> 'list', o.action desc)
  ) as message,
  'Give the table a tenant column, or test the caller against the row, as can(relation, action) or inTenant(column) does. '
    'A test that holds without related rows does not count, and for a write neither does reading a global row.' as remedy
from open o
where o.action <> all (postern_private.built_in_actions()) or not postern_private.hides_from_strangers(o.table_id)
group by o.object;
