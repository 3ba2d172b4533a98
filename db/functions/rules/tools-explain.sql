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
  elsif context -> 'roles' ?| '{owner,admin}' and not context ? 'narrowed_to' then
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

-- Takes on the context that the gate would give a principal's session. The caller must restore its own.
-- Returns why the gate would refuse them, or null.
create or replace function postern_private.assume_principal(principal_id uuid, organization_id uuid) returns text
language plpgsql as $$
declare
  principal postern_public.principals := (select p from postern_public.principals p where p.id = principal_id);
  caller jsonb := jsonb_strip_nulls(jsonb_build_object(
    'principal_id', principal.id,
    'principal_kind', principal.kind,
    'home_id', principal.organization_id,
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

create or replace function postern.explain(
  table_name regclass,
  action text,
  key anycompatible,
  principal_id uuid,
  organization_id uuid default null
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
  inspected_id uuid := postern_private.inspected_organization_id();
  protected postern_private.protected_tables;
  judged text;
  row_sql text;
  row_organization_id uuid;
  own_context text := coalesce(current_setting('postern.context', true), '');
  stored postern_private.rules;
  decision record;
begin
  if postern_private.is_content(table_name) then
    return query select * from postern_private.explain_node(action, to_jsonb(key), principal_id, organization_id);
    return;
  end if;

  protected := postern_private.require_protected(table_name);
  judged := postern_private.judged_action(action);
  row_sql := postern_private.row_sql(protected, judged, to_jsonb(key));
  row_organization_id := postern_private.inspect_row(protected, judged, row_sql);

  if organization_id <> inspected_id or (principal_id is not null and not exists (
    select from postern_public.principals p
    where p.id = explain.principal_id
      and (
        inspected_id is null or p.id in (
          select m.principal_id from postern_public.memberships m where m.organization_id = inspected_id
        )
      )
  )) then
    perform postern_private.fail('user_not_found');
  end if;

  decided_by := postern_private.assume_principal(principal_id, coalesce(organization_id, row_organization_id));
  allowed := decided_by is null and postern.can(table_name, judged, key);

  effect := 'require';
  name := 'scope';
  rule := case when protected.tenant_column is null
    then 'The caller is signed in, or anonymous access is on.'
    else 'The row belongs to the caller''s organization.'
  end;
  verdict := decided_by is null
    and postern_private.judge_row(
      protected, row_sql, postern_private.scope_sql(protected, judged) || ' is true'
    ) = 'true';
  return next;

  if postern_private.visibility_sql(protected, judged) is not null then
    name := 'visible';
    rule := 'The caller may read the row.';
    decided_by := null;
    verdict := postern_private.judge_row(
      protected, row_sql, postern_private.visibility_sql(protected, judged) || ' is true'
    );
    return next;
  end if;

  for stored in
    select * from postern_private.rules r
    where r.table_id = table_name and judged = any (r.actions) and r.effect in ('allow', 'deny')
    order by r.column_name nulls first, r.id
  loop
    decision := postern_private.decide(protected, stored, row_sql);
    name := stored.name;
    effect := postern_private.effect_label(stored);
    column_name := stored.column_name;
    rule := stored.source;
    verdict := decision.verdict <> (effect = 'require');
    span := postern_private.text_array(decision.node -> 'span');
    decided_by := substr(stored.source, span[1], span[2] - span[1]);
    return next;
  end loop;

  perform set_config('postern.context', own_context, true);
end $$;

comment on function postern.explain is
  'Why a principal may or may not act on a row: each rule''s verdict, and the part of it that decided.';

create or replace function postern.who_can(table_name regclass, action text, key anycompatible)
returns table (principal_id uuid, kind text, display_name text, email text, organization_id uuid)
language plpgsql security definer set search_path = '' as $$
declare
  inspected_id uuid := postern_private.inspected_organization_id();
  protected postern_private.protected_tables := postern_private.require_protected(table_name);
  judged text := postern_private.judged_action(action);
  row_sql text := postern_private.row_sql(protected, judged, to_jsonb(key));
  row_organization_id uuid := postern_private.inspect_row(protected, judged, row_sql);
  verdict_sql text := postern_private.verdict_sql(protected, judged);
  own_context text := coalesce(current_setting('postern.context', true), '');
  last_allowed_id uuid;
begin
  -- For a row of no tenant, a principal is tried in each of their organizations, and listed once.
  for principal_id, kind, display_name, organization_id in
    select p.id, p.kind, p.display_name, m.organization_id
    from postern_public.principals p
    left join postern_public.memberships m on m.principal_id = p.id
    where p.kind <> 'system' and (row_organization_id is null or m.organization_id = row_organization_id)
    order by p.id, m.created_at
  loop
    continue when principal_id = last_allowed_id;
    continue when postern_private.assume_principal(principal_id, organization_id) is not null;

    if postern_private.judge_row(protected, row_sql, verdict_sql) = 'true' then
      email := postern.email();
      last_allowed_id := principal_id;
      return next;
    end if;
  end loop;

  perform set_config('postern.context', own_context, true);
end $$;

comment on function postern.who_can is 'The principals whom the rules let act on a row.';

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
