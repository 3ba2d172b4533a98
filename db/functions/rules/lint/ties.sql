-- Anyone may found an organization, act in it, and hand out whatever it has. Where no tenant column confines that, a rule
-- must tie it: require that the caller acts in an organization which the row, an argument or the rule itself names.
--
-- A loose test is of the kind rights, slug, imposed, or anywhere.

-- The standing of "the caller acts in one of these", by slug or else by id.
create or replace function postern_private.naming_standing(node jsonb, named jsonb, is_slug boolean, scope jsonb) returns jsonb
language plpgsql stable as $$
declare
  item jsonb;
begin
  for item in select jsonb_array_elements(case named ->> 'op' when 'list' then named -> 'args' else jsonb_build_array(named) end) loop
    if named is null or item @> '{"value": null}' or item @? 'strict $.**.steps[0] ? (@.name == "auth")' then
      return postern_private.standing(false, node);
    elsif is_slug and (case item ->> 'op'
      when 'literal' then not exists (select from postern_public.organizations o where o.slug = item ->> 'value')
      when 'path' then scope ? 'args' or postern_private.starts_at_item(item, scope) or item -> 'steps' = '[]'
        or (postern_private.walk_path(item, scope, false)).reached ->> 'table' <> 'postern_public.organizations'
        or item #>> '{steps,-1,name}' <> 'slug'
      else true
    end) then
      return postern_private.standing(false, node, 'slug');
    end if;
  end loop;
  return postern_private.standing(true);
end $$;

-- The column for the organization or the role, where memberships are adopted from the users' own rows.
create or replace function postern_private.own_membership_column(part text) returns text
language sql stable as $$
  select members.columns ->> part
  from postern_private.adoptions members
  join postern_private.adoptions users on users.table_id = members.table_id and users.kind = 'users'
  where members.kind = 'members';
$$;

-- Whether a node reads what a founder hands out. With memberships adopted, that includes the role in the caller's row.
create or replace function postern_private.reads_handouts(node jsonb, rights_functions text[]) returns boolean
language plpgsql stable as $$
begin
  return exists (
    select from jsonb_path_query(node, 'strict $.** ? (exists (@.op))') as part
    where part ->> 'op' = 'relates'
      or (part ->> 'op' = 'call' and part ->> 'name' = any ('{hasRole,hasPermission,inTenant}' || rights_functions))
      or postern_private.auth_name(part) in ('role', 'roles', 'groups', 'permissions', 'claims', 'is_staff', 'slug')
      or replace(postern_private.auth_name(part), 'column ', '') = postern_private.own_membership_column('role')
  );
end $$;

-- Whether a node is the id of the caller's organization, or their row's column for it.
create or replace function postern_private.is_own_organization(node jsonb) returns boolean
language plpgsql stable as $$
declare
  name text := postern_private.auth_name(node);
begin
  return (name = 'organization' or replace(name, 'column ', '') = postern_private.own_membership_column('organization')) is true;
end $$;

-- Whether a node reads where and as what the caller acts. A founder picks those, which only a plain test can rule out.
create or replace function postern_private.reads_circumstances(node jsonb) returns boolean
language sql stable as $$
  select exists (
    select from jsonb_path_query(node, 'strict $.** ? (@.op == "path")') as path
    where postern_private.auth_name(path) in ('kind', 'is_impersonated') or postern_private.is_own_organization(path)
  );
$$;

create or replace function postern_private.test_standing(
  node jsonb, value boolean, scope jsonb, tenant_column text, rights_functions text[]
) returns jsonb
language plpgsql as $$
declare
  op text := case node ->> 'op' when 'call' then (node ->> 'name') || '()' else node ->> 'op' end;
  one jsonb := node #> '{args,0}';
  other jsonb := node #> '{args,1}';
  is_match boolean := value = (op <> '!=');
  asked record;
  standing jsonb;
begin
  if op = 'contains()' or (op in ('==', '!=') and (
    one @> '{"op": "literal"}' or postern_private.is_own_organization(other) or postern_private.auth_name(other) = 'slug'
  )) then
    select other, one into one, other;
  end if;

  if op = 'literal' then
    return postern_private.standing(node -> 'value' <> to_jsonb(value));
  elsif postern_private.auth_name(node) in ('is_superadmin', 'is_system') then
    return postern_private.standing(value);
  elsif op = 'peer' then
    return postern_private.standing(false, node, 'anywhere');
  elsif op = 'inTenant()' then
    standing := postern_private.naming_standing(
      node, one, (postern_private.compile_tree(node, scope)).sql ~ 'caller_organization_(slug|names)', scope
    );
  elsif op = 'can()' then
    asked := postern_private.asked_rules(node, scope);
    if asked.quantifier = 'every' or not postern_private.is_asked_tied(asked.table_id, asked.action, scope -> 'assumed') then
      return postern_private.standing(false);
    end if;
    is_match := value = (asked.quantifier is distinct from 'none');
    standing := postern_private.standing(true);
  elsif op = 'memberOf()' and (postern_private.is_own_organization(one) or postern_private.auth_name(one) = 'id') then
    return postern_private.standing(false, node);
  elsif op in ('==', '!=', 'in', 'contains()') and postern_private.is_own_organization(one) then
    standing := postern_private.naming_standing(node, other, false, scope);
  elsif op in ('==', '!=', 'in', 'contains()') and postern_private.auth_name(one) = 'slug' then
    standing := postern_private.naming_standing(node, other, true, scope);
  -- Beside global rows, one that has a tenant has the caller's.
  elsif op in ('==', '!=') and other @> '{"value": null}' and scope -> 'row' = scope -> 'this' and not one ? 'from'
    and jsonb_path_query_array(one, '$.steps[*].name') in (
      jsonb_build_array(tenant_column), jsonb_build_array(regexp_replace(tenant_column, '_id$', ''))
    )
  then
    return postern_private.standing(not is_match);
  -- A founder can make service accounts, and impersonate members.
  elsif (postern_private.auth_name(node) = 'is_impersonated' and value)
    or (
      op in ('==', '!=', 'in') and postern_private.auth_name(one) = 'kind'
      and is_match <> (other @? 'strict $.**.value ? (@ == "human")') and (is_match or other ->> 'value' = 'human')
    )
    or postern_private.reads_handouts(node, rights_functions)
    or (
      (postern_private.hides_count(node) or op in ('hasSome', 'hasEvery', 'equalsIgnoreCase'))
      and postern_private.reads_circumstances(node)
    )
  then
    return postern_private.standing(false, node);
  else
    return postern_private.standing(false);
  end if;

  -- To act anywhere else is open to a founder too.
  return case when is_match then standing else postern_private.standing(false, node) end;
end $$;

-- Whether a quantifier looks through the caller's adopted memberships without saying in which organization.
create or replace function postern_private.is_any_membership(node jsonb, scope jsonb) returns boolean
language sql stable as $$
  select exists (
    select from postern_private.adoptions members
    where members.kind = 'members'
      and members.table_id = (postern_private.quantified_hops(node #> '{args,0}', scope) #>> '{-1,table}')::regclass
      and not jsonb_path_exists(
        node #> '{args,1}',
        'strict $.**.steps[*] ? (@.name == "this" || @.name == $column || @.name == $relation)',
        jsonb_build_object(
          'column', members.columns -> 'organization',
          'relation', regexp_replace(members.columns ->> 'organization', '(_id|Id|ID)$', '')
        )
      )
  );
$$;

-- Whether a quantifier looks through someone's memberships. A founder can give anyone one, so none of them is a tie.
create or replace function postern_private.is_over_memberships(node jsonb, scope jsonb) returns boolean
language sql stable as $$
  select exists (
    select
    from postern_private.quantified_hops(node #> '{args,0}', scope) as hops, (
      select 'postern_public.memberships'::regclass, 'principal_id'
      union all
      select a.table_id, a.columns ->> 'user' from postern_private.adoptions a where a.kind = 'members'
    ) as memberships (table_id, person)
    where (hops #>> '{-1,table}')::regclass = table_id and hops #> '{-1,keys}' = jsonb_build_array(person)
  );
$$;

-- The standing of getting past a rule: an allow that is true, or a deny that is false.
create or replace function postern_private.rule_standing(
  rule postern_private.rules, rights_functions text[] default '{}', assumed jsonb default '[]'
) returns jsonb
language plpgsql as $$
declare
  tenant_column text := (select t.tenant_column from postern_private.protected_tables t where t.table_id = rule.table_id);
begin
  return postern_private.whole_standing(jsonb_agg(part))
  from (
    select p.number, p.parent, p.needs,
      case
        when p.needs is null and exists (
          select from jsonb_path_query(p.node, 'strict $.** ? (@.op == "count")') as counting
          where postern_private.auth_name(counting #> '{args,0}') is not null and postern_private.is_any_membership(counting, p.scope)
        ) then postern_private.standing(false, p.node, 'anywhere')
        when p.needs is null then coalesce(of_callers_rows, postern_private.test_standing(
          p.node, p.value, p.scope || jsonb_build_object('assumed', assumed), tenant_column, rights_functions
        ))
        when p.needs = 'exists' and postern_private.auth_name(p.node #> '{args,0}') is not null
          and postern_private.is_any_membership(p.node, p.scope)
          then postern_private.standing(false, p.node, 'anywhere')
        when of_callers_rows is not null then of_callers_rows
        when p.needs in ('exists', 'always') and not p.node ? 'hops' and (
          postern_private.reads_handouts(p.node #> '{args,0}', rights_functions) or postern_private.reads_circumstances(p.node #> '{args,0}')
        ) then postern_private.standing(false, p.node)
      end as standing,
      case
        when p.needs is distinct from 'exists' then null
        when postern_private.is_over_memberships(p.node, p.scope) then postern_private.standing(false, p.node, 'imposed')
        -- A list of the caller's own names no organization for certain.
        when not p.node ? 'hops' and postern_private.auth_name(p.node #> '{args,0}') is not null then postern_private.standing(false, p.node)
      end as standing_if_tied
    from postern_private.rule_parts(rule, rule.effect = 'allow') p,
      postern_private.callers_rows_standing(p.node, p.needs, p.scope) as of_callers_rows
  ) as part;
-- A rule that no longer fits the schema is drift.
exception when sqlstate 'PT400' then
  return postern_private.standing(false);
end $$;

-- Whether only those who act in a named organization get to do this: by the tenant column, by a deny, or by every allow.
create or replace function postern_private.is_tied(
  table_id regclass, action text, column_name text default null, signature text default null, assumed jsonb default '[]'
) returns boolean
language plpgsql as $$
begin
  if exists (
    select from postern_private.protected_tables t
    where t.table_id = is_tied.table_id and t.tenant_column is not null
      and not (t.has_global_rows and action in ('list', 'detail'))
  ) then
    return true;
  end if;

  return (
    select coalesce(bool_or(r.ties) filter (where r.effect = 'deny'), false)
      or coalesce(bool_and(r.ties) filter (where r.effect = 'allow'), false)
    from (
      select r.effect, (postern_private.rule_standing(postern_private.for_action(r, action), assumed => assumed) -> 'ties')::boolean
      from postern_private.rules r
      where (r.table_id = is_tied.table_id or r.signature = is_tied.signature) and r.effect in ('allow', 'deny')
        and r.column_name is not distinct from is_tied.column_name and (action = any (r.actions) or r.signature is not null)
      union all
      select 'allow', false
      from pg_policy p
      where p.polrelid = is_tied.table_id and p.polpermissive and not postern_private.is_compiled_policy(p.polname)
        and is_tied.column_name is null
      offset 0
    ) as r (effect, ties)
  );
end $$;

-- A cycle grants nothing by itself. So its actions are tied if each of them is, taking the others to be.
create or replace function postern_private.is_asked_tied(table_id regclass, action text, assumed jsonb) returns boolean
language plpgsql as $$
declare
  members jsonb := (select jsonb_agg(concat(c.member_id, ' ', c.member_action)) from postern_private.cycle_of(table_id, action) c);
begin
  if members is null then
    return postern_private.is_tied(table_id, action, assumed => assumed);
  end if;
  return assumed @> members or not exists (
    select from postern_private.cycle_of(table_id, action) c
    where not postern_private.is_tied(c.member_id, c.member_action, assumed => assumed || members)
  );
end $$;
