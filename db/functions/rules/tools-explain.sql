-- explain, who_can and rules: for the owner, and for an organization's admins within that organization.

-- The organization that the caller may inspect, or null for the owner, who may inspect all.
create or replace function postern_private.inspected_organization_id() returns uuid
language plpgsql stable as $$
declare
  context jsonb := postern_private.context();
begin
  if postern_private.is_owner_session() then
    return null;
  elsif context ? 'managed_organization_id' then
    return context ->> 'managed_organization_id';
  elsif context -> 'roles' ?| '{owner,admin}' and (context ? 'break_glass' or not context ? 'narrowed_to') then
    return context ->> 'organization_id';
  end if;

  perform postern_private.fail(
    'forbidden', 'Only the owner of the database, or an admin of the organization, may inspect rules.'
  );
  return null;
end $$;

-- Refuses a row that is missing or not the caller's to inspect, alike. Returns the organization to judge it in.
create or replace function postern_private.inspect_row(
  protected postern_private.protected_tables, action text, row_sql text
)
returns uuid
language plpgsql stable as $$
declare
  inspected_id uuid := postern_private.inspected_organization_id();
  tenant_sql text := coalesce(quote_ident(protected.tenant_column), 'null::uuid');
  found_row jsonb := postern_private.judge_row(protected, row_sql, format(
    'jsonb_build_object(''tenant'', %s, ''is_theirs'', %s)',
    tenant_sql,
    case
      when inspected_id is null or (action = 'create' and protected.tenant_column is null) then 'true'
      else format('%s = %L or %s', tenant_sql, inspected_id, postern_private.action_sql(protected, 'detail'))
    end
  ));
begin
  if found_row -> 'is_theirs' is distinct from 'true' then
    perform postern_private.fail('not_found');
  end if;
  return coalesce(inspected_id, (found_row ->> 'tenant')::uuid);
end $$;

create or replace function postern_private.require_inspectable_principal(principal_id uuid) returns void
language plpgsql stable as $$
declare
  inspected_id uuid := postern_private.inspected_organization_id();
begin
  if principal_id is not null and not exists (
    select
    from postern_public.principals p
    where p.id = principal_id and (inspected_id is null or postern_private.rights_of(inspected_id, p.id) is not null)
  ) then
    perform postern_private.fail('user_not_found');
  end if;
end $$;

-- Takes on the context that the gate would give a principal who has signed in as the organization asks,
-- with their second factor if they have one. The caller must restore its own.
-- Returns why the gate would refuse them, or null.
create or replace function postern_private.assume_principal(principal_id uuid, organization_id uuid) returns text
language plpgsql as $$
declare
  principal postern_public.principals := (select p from postern_public.principals p where p.id = principal_id);
  caller jsonb := jsonb_strip_nulls(jsonb_build_object(
    'principal_id', principal.id,
    'principal_kind', principal.kind,
    'home_id', principal.organization_id,
    'method', 'issued',
    'mfa', postern_private.has_second_factor(principal.id),
    'is_superadmin', exists (select from postern_private.superadmins a where a.principal_id = principal.id),
    'email', (
      select e.address
      from postern_public.emails e
      where e.principal_id = principal.id and e.is_primary and e.verified_at is not null
    )
  ));
begin
  perform postern_private.set_context(
    case when principal_id is null then '{"request": {"interface": "http"}}' else caller end
  );
  if principal_id is null then
    return null;
  elsif principal.blocked_at is not null then
    return 'The principal is blocked.';
  end if;

  perform postern_private.set_context(caller || postern_private.organization_context(caller, organization_id));
  return null;
exception when sqlstate 'PT403' then
  perform postern_private.set_context(caller);
  return case
    when sqlerrm ^@ 'forbidden' then 'The principal is not a member of the organization.'
    else regexp_replace(sqlerrm, '^\w+: ', '')
  end;
end $$;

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
begin
  if changes is null and condition is null then
    return;
  end if;

  return next postern_private.requirement(
    'result',
    'The rules accept the changed fields and the row that results.',
    postern_private.judge_row(protected, row_sql, postern_private.all_of(
      postern_private.changed_fields_sql(protected, changes), postern_private.result_sql(protected, row_sql, changes), condition
    )) = 'true'
  );
  return query
  select line.*
  from postern_private.rules r, postern_private.explain_rule(protected, r, rows_sql) as line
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
  from postern_private.rules r, postern_private.explain_rule(protected, r, row_sql) as line
  where r.table_id = protected.table_id and action = any (r.actions) and r.effect in ('allow', 'deny')
  order by r.column_name nulls first, r.id;

  return query
  select p.name, case when p.is_permissive then 'allow' else 'require' end, null, p.source,
    postern_private.judge_row(protected, row_sql, p.sql)::boolean,
    case when p.sql = 'null::boolean' then 'It depends on the caller''s database role, so only a statement can tell.' end,
    null::integer[]
  from postern_private.policy_conditions(table_id, action) p;

  if action = 'update' then
    return query select * from postern_private.explain_result(protected, row_sql, changes);
  end if;
end $$;

-- The organization in which to judge a row or a node, which the caller must be allowed to inspect.
create or replace function postern_private.inspect(table_id regclass, action text, key jsonb, organization_id uuid)
returns uuid
language plpgsql stable as $$
declare
  inspected_id uuid := postern_private.inspected_organization_id();
  protected postern_private.protected_tables;
  found_in uuid;
begin
  if inspected_id is not null and postern.organization_id() is null then
    perform postern_private.fail('forbidden', 'A superadmin inspects a tenant''s rows only inside break-glass.');
  elsif organization_id <> inspected_id then
    perform postern_private.fail('not_found');
  elsif postern_private.is_content(table_id) then
    return postern_private.inspect_node(coalesce(inspected_id, organization_id), action, key);
  end if;

  protected := postern_private.require_protected(table_id);
  action := postern_private.judged_action(action);
  found_in := postern_private.inspect_row(protected, action, postern_private.row_sql(protected, action, key));
  return coalesce(organization_id, found_in);
end $$;

create or replace function postern.explain(
  table_name regclass,
  action text,
  key anycompatible,
  principal_id uuid,
  organization_id uuid default null,
  changes jsonb default null
) returns table (
  allowed boolean,
  name text,
  effect text,
  column_name text,
  rule text,
  verdict boolean,
  decided_by text,
  span integer[]
)
language plpgsql security definer set search_path = '' as $$
declare
  tenant_id uuid := postern_private.inspect(table_name, action, to_jsonb(key), organization_id);
  own_context text := coalesce(current_setting('postern.context', true), '');
  own_visit text := coalesce(current_setting('postern.visited_organization_id', true), '');
  refusal text;
begin
  perform postern_private.require_inspectable_principal(principal_id);
  refusal := postern_private.assume_principal(principal_id, tenant_id);
  perform postern.visit(tenant_id);
  allowed := refusal is null and postern.can(table_name, action, key, changes);

  if postern_private.is_content(table_name) then
    return query
    select allowed, * from postern_private.explain_node(tenant_id, action, to_jsonb(key), changes, refusal);
  else
    return query
    select allowed, * from postern_private.explain_row(
      postern_private.require_protected(table_name), postern_private.judged_action(action), to_jsonb(key), changes, refusal
    );
  end if;
  perform set_config('postern.context', own_context, true), set_config('postern.visited_organization_id', own_visit, true);
end $$;

comment on function postern.explain is
  'Why a principal may or may not act on a row: each rule''s verdict, and the part of it that decided.';

create or replace function postern.who_can(table_name regclass, action text, key anycompatible)
returns table (principal_id uuid, kind text, display_name text, email text, organization_id uuid)
language plpgsql security definer set search_path = '' as $$
declare
  tenant_id uuid := postern_private.inspect(table_name, action, to_jsonb(key), null);
  own_context text := coalesce(current_setting('postern.context', true), '');
  is_node boolean := postern_private.is_content(table_name);
  protected postern_private.protected_tables;
  row_sql text;
  verdict_sql text;
  last_allowed_id uuid;
begin
  if not is_node then
    protected := postern_private.require_protected(table_name);
    action := postern_private.judged_action(action);
    row_sql := postern_private.row_sql(protected, action, to_jsonb(key));
    verdict_sql := postern_private.verdict_sql(protected, action, to_jsonb(key));
  end if;

  -- For a row of no tenant, a principal is tried in each of their organizations, and listed once.
  for principal_id, kind, display_name, organization_id in
    select p.id, p.kind, p.display_name, m.organization_id
    from postern_public.principals p
    left join postern_public.memberships m on m.principal_id = p.id
    where p.kind <> 'system' and (tenant_id is null or m.organization_id = tenant_id)
    order by p.id, m.created_at
  loop
    continue when principal_id = last_allowed_id;
    continue when postern_private.assume_principal(principal_id, organization_id) is not null;

    if (case
      when is_node then postern_private.can_on_node(action, to_jsonb(key))
      else postern_private.judge_row(protected, row_sql, verdict_sql) = 'true'
    end) then
      email := postern.email();
      last_allowed_id := principal_id;
      return next;
    end if;
  end loop;

  perform set_config('postern.context', own_context, true);
end $$;

comment on function postern.who_can is 'The principals who may act on a row or a node.';

-- A restrictive policy node is kept as a deny of its negation, and shown as what it requires.
create or replace function postern_private.effect_label(rule postern_private.rules) returns text
language sql immutable as $$
  select case when rule.effect = 'deny' and rule.source ^@ '{' then 'require' else rule.effect end;
$$;

create or replace function postern.rules(table_name regclass default null)
returns table (
  target text, column_name text, name text, effect text, actions text, rule text, sql text, is_from_files boolean
)
language plpgsql stable security definer set search_path = '' as $$
begin
  perform postern_private.inspected_organization_id();

  return query
  select coalesce(r.table_id::text, r.signature), r.column_name, r.name, postern_private.effect_label(r),
    postern_private.actions_label(r.actions), r.source, r.sql, r.is_from_files
  from postern_private.rules r
  where (table_name is null or r.table_id = table_name)
    and (r.table_id is null or exists (select from pg_class c where c.oid = r.table_id))
  order by 1, r.id;
end $$;

comment on function postern.rules is 'Each rule beside its SQL, which is true where an allow grants or a deny lets pass.';
