-- Hand-written policies, and rules, that let in more than they seem to.

-- The permissive policies that any signed-in caller passes, for any row.
create or replace view postern_private.open_policies as
select p.oid, p.table_id, p.object, p.commands
from postern_private.handwritten_policies p
where case
  when p.polpermissive and 'true' in (
    postern_private.reduce_condition(p.row_sql, 'stranger'), postern_private.reduce_condition(p.result_sql, 'stranger')
  ) then not postern_private.is_restricted(p.table_id, p.commands)
end;

create or replace view postern_private.lint_always_true_write as
select 'error' as level, p.object, 'It lets any caller write any row.' as message, 'Give the policy a condition.' as remedy
from postern_private.open_policies p
where p.commands <> '{select}'
union all
select case when bool_or(action <> 'create') then 'error' else 'warning' end, r.object,
  'It lets any caller write any row.', 'Give the rule a condition, or the table a tenant column.'
from postern_private.live_rules r, unnest(r.actions) as action
where case
  when r.effect = 'allow' and r.column_name is null and r.tenant_column is null and r.tree @> '{"op": "literal", "value": true}'
    and action in ('create', 'update', 'delete')
  then not postern_private.stops_strangers(r.table_id, action)
    and not (
      action <> 'create' and postern_private.allows_sql(r.table_id, 'list') is not null
        and postern_private.hides_from_strangers(r.table_id)
    )
end
group by r.object;

-- A table whose rows point at nothing may well be a public list, and so gets a warning.
create or replace view postern_private.lint_always_true_read as
select
  case
    when postern_private.belongs_to_organizations(p.table_id)
      or exists (select from pg_constraint k where k.conrelid = p.table_id and k.contype = 'f')
      or exists (
        select from pg_policy other
        where other.polrelid = p.table_id and other.oid <> p.oid and other.polpermissive and other.polcmd in ('r', '*')
      )
    then 'error'
    else 'warning'
  end as level,
  p.object, 'It lets any caller read every row, whatever other permissive policies ask.' as message,
  'Give the policy a condition.' as remedy
from postern_private.open_policies p
where p.commands = '{select}';

create or replace view postern_private.lint_open_without_caller as
select 'error' as level, p.object, 'It holds for every row when nobody is signed in, or no organization is chosen.' as message,
  'Remove the test for null. The owner needs no policy.' as remedy
from postern_private.handwritten_policies p, unnest(array[p.row_sql, p.result_sql]) as condition
where case
  when condition ~ ' IS (NOT )?NULL' then postern_private.reduce_condition(condition, 'nobody', false) = 'true'
    and postern_private.reduce_condition(condition, 'stranger', false) <> 'true'
end
group by p.object;

-- The conditions of callers' policies, and the functions that rules call, in which an identity could be misread.
create or replace view postern_private.trusted_code as
select 'pg_policy'::regclass as catalogue, p.oid as id, p.object, concat_ws(' ', p.row_sql, p.result_sql) as source
from postern_private.handwritten_policies p
union all
select 'pg_proc'::regclass, postern_private.signature_id(f.signature), f.signature, ''
from postern_private.rule_functions f
where f.signature is not null;

create or replace view postern_private.lint_forgeable_identity as
select case when not reads_setting and is_kept then 'warning' else 'error' end as level, c.object,
  case
    when reads_setting then 'It trusts a setting, which any client can change.'
    else 'It trusts Supabase''s claims, which any SQL login can forge with SET. HTTP clients cannot.'
  end as message,
  'Use postern.principal_id() and the other accessors.' || case
    when not reads_setting and not is_kept then ' Until then: select postern.configure(''supabase_claims'', true);'
    else ''
  end as remedy
from postern_private.trusted_code c,
  lateral (
    select c.source ~ '\mcurrent_setting\((?!''request\.jwt\.)'
        or (c.catalogue, c.id) in (select * from postern_private.code_with('setting')),
      postern_private.setting('supabase_claims')::boolean
  ) as trust (reads_setting, is_kept)
where reads_setting or c.source ~ '\mcurrent_setting\(' or (c.catalogue, c.id) in (select * from postern_private.code_with('claims'));

create or replace view postern_private.lint_database_role_as_identity as
select 'error' as level, c.object, 'It asks for the database role, which is the same for every caller.' as message,
  'Use postern.principal_id() and the other accessors. For a login of its own, write a policy TO that role.' as remedy
from postern_private.trusted_code c
where regexp_replace(c.source, $re$'[^']*'|"[^"]*"$re$, '', 'g') ~ '\m((CURRENT_|SESSION_)?USER|CURRENT_ROLE|pg_has_role)\M'
  or (c.catalogue, c.id) in (select * from postern_private.code_with('database_role'));

-- In a subquery, a bare name that both tables have means the inner one's on both sides.
create or replace view postern_private.lint_self_comparison as
select 'error' as level, p.object, format('It compares %s with itself.', compared[1]) as message,
  'Name the outer table on one side.' as remedy
from postern_private.handwritten_policies p,
  regexp_match(concat(p.row_sql, p.result_sql), '\(((?:\w+|"[^"]+")\.(?:\w+|"[^"]+")) = \1\)') as compared
where compared is not null
union all
select 'error', r.object, format('%s compares a value with itself.', postern_private.rule_excerpt(r.source, node)),
  'Inside some, every and none, write this.NAME for the rule''s own row.'
from postern_private.live_rules r,
  jsonb_path_query(r.tree, 'strict $.** ? (@.op == "==" && @.args[0].op == "path" && @.args[1].op == "path")') as node
where postern_private.node_meaning(node #> '{args,0}') = postern_private.node_meaning(node #> '{args,1}');
