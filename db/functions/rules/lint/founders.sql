-- The rules and policies that a founder can satisfy, for want of a tie. ties.sql says what that is.

-- The functions that keep to the caller's organization by themselves, or by using only tables with a tenant as the caller.
create or replace view postern_private.tenant_functions as
select f.id from postern_private.code_with('organization') f where f.catalogue = 'pg_proc'::regclass
union
select u.id
from postern_private.code_uses u
join pg_proc p on u.catalogue = 'pg_proc'::regclass and p.oid = u.id and not p.prosecdef
left join postern_private.protected_tables t on t.table_id = u.used_id
where u.used_catalogue = 'pg_class'::regclass
group by u.id
having bool_and(t.tenant_column is not null);

create or replace function postern_private.loose_tests() returns table (object text, kind text, effect text, excerpt text)
language plpgsql as $$
declare
  confined oid[] := array(select f.id from postern_private.tenant_functions f);
  rights_functions text[] := array(
    select f.name
    from postern_private.rule_functions f
    where postern_private.signature_id(f.signature) in (
      select c.id from postern_private.code_with('rights') c where c.catalogue = 'pg_proc'::regclass and c.id <> all (confined)
    )
  );
  rule postern_private.rules;
  loose jsonb;
  is_mended boolean;
begin
  for rule in
    select r.*
    from postern_private.rules r
    join postern_private.live_rules l using (id)
    where r.effect in ('allow', 'deny')
      and (l.tenant_column is null or (l.has_global_rows and r.actions && '{list,detail}'))
      and (r.signature is null or postern_private.signature_id(r.signature) <> all (confined))
  loop
    select coalesce(jsonb_agg(distinct test), '[]') into loose
    from postern_private.judged_variants(rule) as variant,
      jsonb_array_elements(postern_private.rule_standing(variant, rights_functions) -> 'loose') as test;
    continue when loose = '[]';

    is_mended := not exists (
      select from unnest(coalesce(nullif(rule.actions, '{}'), '{call}')) as action
      where not postern_private.is_tied(rule.table_id, action, rule.column_name, rule.signature)
        and not (
          (rule.column_name is not null or action = 'post-update')
          and postern_private.is_tied(rule.table_id, case action when 'post-update' then 'update' else action end)
        )
    );

    return query
    select format('%s on %s', rule.name, coalesce(rule.table_id::text, rule.signature)), test ->> 'kind', rule.effect,
      postern_private.rule_excerpt(rule.source, test -> 'node')
    from jsonb_array_elements(loose) as test
    where not is_mended or test ->> 'kind' = 'anywhere';
  end loop;
end $$;

create or replace view postern_private.lint_unbound_role as
select 'error' as level, t.object,
  format(
    'Anyone can %s by founding an organization, which decides %s.',
    case t.effect when 'allow' then 'satisfy it' else 'escape it' end,
    string_agg(distinct t.excerpt, ' and ')
  ) as message,
  case
    when bool_or(t.kind = 'anywhere') then 'Test the membership in the row''s own organization, or add a tenant column.'
    when bool_or(t.kind = 'imposed') then 'A founder can add anyone as a member. Hide what they must not see, and accept this.'
    when t.object ~ '\)$' then 'Require inTenant(args.NAME) of an organization''s id beside that test. memberOf is no such tie.'
    else 'Require inTenant(...) of an organization''s id beside that test, or add a tenant column. memberOf is no such tie.'
  end as remedy
from postern_private.loose_tests() t
where t.kind <> 'slug'
group by t.object, t.effect
union all
select 'error', p.object, 'Anyone can satisfy it by founding an organization, where they hold every role and permission.',
  'Compare a column with postern.organization_id() beside that test.'
from postern_private.handwritten_policies p, concat(coalesce(p.row_sql, p.result_sql)) as condition
where case
  when p.polpermissive and condition ~ '\mpostern\.has_(role|permission)\('
    and p.table_id not in (select t.table_id from postern_private.protected_tables t where t.tenant_column is not null)
  then postern_private.reduce_condition(condition, 'stranger', true) <> postern_private.reduce_condition(condition, 'stranger', false)
    and not postern_private.is_restricted(p.table_id, p.commands)
end;

create or replace view postern_private.lint_claimable_slug as
select 'error' as level, t.object,
  format('%s goes by a slug that no organization need have yet, and anyone may pick.', string_agg(distinct t.excerpt, ' and '))
    as message,
  'Compare the organization''s id, or create the organization that the rule names.' as remedy
from postern_private.loose_tests() t
where t.kind = 'slug'
group by t.object;

create or replace view postern_private.lint_unbound_membership as
select 'error' as level, r.object,
  'AuthzMembership is met by a membership anywhere, such as in an organization that the caller founds.' as message,
  'Use AuthzEntityMembership with an entity_field.' as remedy
from postern_private.live_rules r
where r.tree @? 'strict $.** ? (@.leaf == "AuthzMembership" && @.kind != "app")';
