-- A table without a tenant column takes its tenant from the row that it points at. Nothing but its rules keeps a stranger
-- from pointing one at another tenant's row, where that tenant's rules and people then count it.

-- Whether a test asks something about the caller of the row behind a foreign key.
create or replace function postern_private.asks_through(node jsonb, key postern_private.staying_keys) returns boolean
language sql stable as $$
  select exists (
    select
    from jsonb_path_query(node, 'strict $.** ? (@.op == "path" && !exists (@.from))') as path,
      postern_private.relations(key.table_id) r
    where key.name = r.names[cardinality(r.names)] and not r.is_many
      and path #>> array['steps', case path #>> '{steps,0,name}' when 'this' then '1' else '0' end, 'name'] = any (r.names)
  ) and node @? 'strict $.** ? (
    @.name == "auth" || @.name == "can" || @.name == "memberOf" || @.name == "inTenant" || @.op == "membership"
  )'
  or node @? 'strict $.args[0] ? (@.op == "join")' and node #>> '{args,0,own}' = any (postern_private.column_names(key.table_id, key.conkey));
$$;

-- Whether getting past the rule takes such a test, or the key being null.
create or replace function postern_private.guards_key(rule postern_private.rules, key postern_private.staying_keys) returns boolean
language plpgsql stable as $$
begin
  return postern_private.whole_standing(jsonb_agg(part)) @> '{"ties": true}'
  from (
    select p.number, p.parent, p.needs,
      case when p.needs is null or p.needs in ('exists', 'always') then postern_private.standing(case
        when p.node ->> 'op' = 'literal' then p.node -> 'value' <> to_jsonb(p.value)
        when p.node #> '{args,1}' @> '{"op": "literal", "value": null}' then
          p.value = (p.node ->> 'op' = '==') and jsonb_array_length(p.node #> '{args,0,steps}') = 1
            and regexp_replace(p.node #>> '{args,0,steps,0,name}', '(_id|Id|ID)$', '')
              = regexp_replace((postern_private.column_names(key.table_id, key.conkey))[1], '(_id|Id|ID)$', '')
        else p.value = (p.node ->> 'op' not in ('!=', 'none')) and p.needs is distinct from 'always'
          and not postern_private.hides_count(p.node) and postern_private.asks_through(p.node, key)
      end is true) end as standing
    from postern_private.rule_parts(rule, rule.effect = 'allow') p
  ) as part;
-- A rule that no longer fits the schema is drift.
exception when sqlstate 'PT400' then
  return true;
end $$;

-- Whether a caller who does this to a row must have something to do with the row that the key points at.
create or replace function postern_private.is_key_guarded(key postern_private.staying_keys, action text) returns boolean
language sql stable as $$
  with judging as (
    select r.effect, r.actions, postern_private.guards_key(r, key) as guards
    from postern_private.rules r
    where r.table_id = key.table_id and r.column_name is null and r.effect in ('allow', 'deny')
  ),
  result (action) as (
    select case when action = 'update' and postern_private.allows_sql(key.table_id, 'post-update') is not null then 'post-update' else action end
  )
  select postern_private.allows_sql(key.table_id, action) is null
    or coalesce((select bool_and(j.guards) from judging j, result where j.effect = 'allow' and result.action = any (j.actions)), false)
    or exists (select from judging j where j.effect = 'deny' and j.guards and replace(action, 'update', 'post-update') = any (j.actions))
    -- The result of an update must be readable.
    or (action = 'update' and postern_private.handwritten_digest(key.table_id, 'postern_app') = '' and (
      exists (select from judging j where j.effect = 'deny' and j.guards and j.actions @> '{list,detail}')
      or (select bool_and(j.guards) from judging j where j.effect = 'allow' and j.actions && '{list,detail}') is true
    ))
    -- The key cannot be changed, or only as the app sees fit.
    or (action = 'update' and exists (
      select from postern_private.rules r
      where r.table_id = key.table_id and r.column_name = any (postern_private.column_names(key.table_id, key.conkey))
        and ('update' = any (r.actions) or r.effect = 'force')
    ));
$$;

-- The keys to tables without any tenant, by which a row that points at one gives a caller rights to it.
create or replace function postern_private.enrolling_keys() returns table (table_id regclass, columns text[])
language plpgsql stable as $$
declare
  rule postern_private.rules;
begin
  for rule in
    select r.* from postern_private.rules r join postern_private.live_rules l using (id)
    where r.effect in ('allow', 'deny') and r.table_id is not null and l.tenant_column is null
  loop
    continue when postern_private.tenant_distance(rule.table_id) is not null;
    begin
      return query
      select (hops #>> '{0,table}')::regclass, postern_private.text_array(hops #> '{0,keys}')
      from postern_private.rule_parts(rule, rule.effect = 'allow') p,
        lateral (
          select case
            when p.needs = 'exists' then p.node -> 'hops'
            when postern_private.hides_count(p.node) then postern_private.quantified_hops(
              jsonb_path_query_first(p.node, 'strict $.** ? (@.op == "count").args[0]'), p.scope
            )
            when p.value and p.node @> '{"op": "call", "name": "can"}' then (postern_private.can_target(p.node #> '{args,0}', p.scope)).hops
          end
          union all
          select postern_private.hops_to_one_row(p.node, p.scope) where p.needs is null
        ) as asked (hops)
      where hops -> 0 @> '{"is_many": true}' and p.scope -> 'row' = p.scope -> 'this'
        and postern_private.auth_name(p.node #> '{args,0}') is null;
    -- A rule that no longer fits the schema is drift.
    exception when sqlstate 'PT400' then
    end;
  end loop;

  return query
  select k.table_id, postern_private.column_names(k.table_id, k.conkey)
  from postern_private.handwritten_policies p
  join pg_depend d on d.classid = 'pg_policy'::regclass and d.objid = p.oid
  join postern_private.staying_keys k on k.table_id::oid = d.refobjid and d.refobjsubid = any (k.conkey) and k.related_id = p.table_id
  where p.polpermissive and k.table_id <> k.related_id
    and case when postern_private.is_app_table(k.related_id) then postern_private.tenant_distance(k.related_id) is null end;
end $$;

-- Where a row has a tenant, its other keys are held to that, so one guarded key to an owner is enough.
-- A key that may be null is a lesser matter unless rules follow it or the row goes with it. Adopted tables have guards of their own.
create or replace view postern_private.lint_open_reference as
with candidates as materialized (
  select k as key, k.table_id, k.name, k.related_id, k.is_required, 'any tenant''s row' as target,
    k.is_owned or exists (
      select
      from pg_depend d
      left join pg_policy p on d.classid = 'pg_policy'::regclass and p.oid = d.objid
      where d.refobjid = k.table_id and d.refobjsubid = any (k.conkey)
        and (d.classid = 'pg_rewrite'::regclass or postern_private.is_compiled_policy(p.polname))
    ) as is_grave
  from postern_private.protected_tables t
  join postern_private.staying_keys k on k.table_id = t.table_id
  where t.tenant_column is null
    and case
      when postern_private.tenant_distance(t.table_id) is null then postern_private.goes_with_tenant(k.related_id)
      else k.is_required and postern_private.tenant_distance(k.related_id) is not null
    end
  union all
  select k, k.table_id, k.name, k.related_id, false, 'any row', true
  from (select distinct * from postern_private.enrolling_keys()) e
  join postern_private.staying_keys k on k.table_id = e.table_id and postern_private.column_names(k.table_id, k.conkey) = e.columns
  -- In this order, or the planner measures the distance of each of Postern's own keys.
  where case when postern_private.is_app_table(k.related_id) then postern_private.tenant_distance(k.related_id) is null end
),
open as (
  select c.table_id, action, min(c.name) as name, min(format('%s of %s', c.target, c.related_id)) as related,
    bool_or(c.is_grave) as is_grave
  from candidates c, unnest('{create,update}'::text[]) as action
  where c.table_id not in (select a.table_id from postern_private.adoptions a)
  group by c.table_id, action, case when not c.is_required then c.name end
  having not bool_or(postern_private.is_key_guarded(c.key, action))
)
select case when bool_or(o.is_grave) then 'error' else 'warning' end as level, format('%s on %s', o.name, o.table_id) as object,
  format(
    'Its rules for %s let a caller point a row at %s.', string_agg(o.action, ' and ' order by o.action), o.related
  ) as message,
  format(
    'Require can(relation, "read") or the like of that row, give both tables a tenant column, or if it is meant: select postern.cross_tenants(%L, %L);',
    o.table_id, o.name
  ) as remedy
from open o
group by o.table_id, o.name, o.related;

create or replace function postern_private.count_crossing_rows(key postern_private.staying_keys) returns bigint
language plpgsql as $$
declare
  total bigint;
begin
  execute format('select count(*) from %s as checked where not %s', key.table_id, postern_private.stays_sql(key, 'checked')) into total;
  return total;
end $$;

create or replace view postern_private.lint_cross_tenant_rows as
select 'warning' as level, format('%s on %s', k.name, k.table_id) as object,
  format('%s row(s) point at another tenant''s row of %s. Rules do not follow them there.', total, k.related_id) as message,
  format('Correct the rows or, if they are meant: select postern.cross_tenants(%L, %L);', k.table_id, k.name) as remedy
from (select t.table_id from postern_private.protected_tables t join pg_class c on c.oid = t.table_id offset 0) as t,
  postern_private.checked_keys(t.table_id) k,
  postern_private.count_crossing_rows(k) as total
where total > 0;
