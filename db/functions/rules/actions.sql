-- The built-in actions, and those that an app defines for a table.

create or replace function postern_private.built_in_actions() returns text[]
language sql immutable
return '{list,detail,create,update,post-update,delete,share}'::text[];

create or replace function postern_private.own_actions(table_id regclass) returns text[]
language plpgsql stable as $$
begin
  return coalesce((select t.actions from postern_private.protected_tables t where t.table_id = own_actions.table_id), '{}');
end $$;

-- Expands a comma list of actions, refusing any that is not among the choices.
create or replace function postern_private.parse_actions(actions text, choices text[]) returns text[]
language plpgsql stable as $$
declare
  action text;
  expanded text[] := '{}';
begin
  foreach action in array regexp_split_to_array(lower(btrim(coalesce(actions, ''), E' \t\r\n')), '\s*,\s*') loop
    if action <> all (choices) then
      perform postern_private.fail(
        'invalid_rule', concat_ws(
          ' ',
          format('There is no action "%s" here.', action),
          postern_private.suggestion(action, choices),
          case when 'share' = any (choices) then 'postern.define_action adds one.' end
        )
      );
    end if;
    expanded := expanded || case action
      when 'all' then '{list,detail,create,update,delete}'
      when 'read' then '{list,detail}'
      else array[action]
    end;
  end loop;

  return array(
    select known
    from unnest(expanded) as known
    where known = any (choices) or known in ('list', 'detail')
    group by known
    order by array_position(postern_private.built_in_actions(), known), known collate "C"
  );
end $$;

-- Volatile, so that it sees an action which the same statement has defined.
create or replace function postern_private.table_actions(table_id regclass, actions text) returns text[]
language plpgsql as $$
begin
  return postern_private.parse_actions(
    actions, 'read'::text || postern_private.built_in_actions() || 'all'::text || postern_private.own_actions(table_id)
  );
end $$;

-- Those that can() and the tools take.
create or replace function postern_private.askable_actions(table_id regclass) returns text[]
language sql stable as $$
  select 'read'::text || array_remove(postern_private.built_in_actions(), 'post-update') || postern_private.own_actions(table_id);
$$;

-- Read means what a plain select sees.
create or replace function postern_private.judged_action(table_id regclass, action text) returns text
language plpgsql stable as $$
declare
  actions text[] := postern_private.parse_actions(action, postern_private.askable_actions(table_id));
begin
  if action ~ ',' then
    perform postern_private.fail_field('action', 'must be one action');
  end if;
  return actions[1];
end $$;

-- As pg_policy.polcmd has it. Null for an action that no policy decides.
create or replace function postern_private.policy_command(action text) returns "char"
language sql immutable
return ('{"list": "r", "detail": "r", "create": "a", "update": "w", "post-update": "w", "delete": "d"}'::jsonb ->> action)::"char";

create or replace function postern_private.action_label(action text) returns text
language sql immutable
return case action when 'list' then 'read' else action end;

create or replace function postern_private.actions_label(actions text[]) returns text
language sql immutable
return regexp_replace(
  regexp_replace(array_to_string(actions, ','), '^list,detail(?=,|$)', 'read'), '^read,create,update,delete(?=,|$)', 'all'
);

-- What a can() without an action asks, while the rule is judged for this one.
create or replace function postern_private.implied_action(rule postern_private.rules, action text) returns text
language sql immutable as $$
  select case
    when action = 'post-update' then 'update'
    when action = 'detail' and 'list' = any (rule.actions) then 'list'
    else action
  end;
$$;

-- The rule with that action first, which is the one that is judged where nothing else says which.
create or replace function postern_private.for_action(rule postern_private.rules, action text) returns postern_private.rules
language plpgsql immutable as $$
begin
  rule.actions := action || array_remove(rule.actions, action);
  return rule;
end $$;

-- The rule once for each meaning that it has.
create or replace function postern_private.judged_variants(rule postern_private.rules) returns setof postern_private.rules
language sql immutable as $$
  select (rule).* where rule.sql_by_action is null
  union all
  select (postern_private.for_action(rule, action)).* from unnest(rule.actions) as action where rule.sql_by_action ? action;
$$;

create or replace function postern_private.rule_sql(rule postern_private.rules, action text) returns text
language sql immutable as $$
  select case when rule.sql is not null then coalesce(rule.sql_by_action ->> postern_private.implied_action(rule, action), rule.sql) end;
$$;

create or replace function postern.define_action(table_name regclass, action text) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  earlier jsonb := postern_private.begin_change(table_name);
begin
  action := lower(btrim(action, E' \t\r\n'));
  if (action ~ '^[a-z][a-z0-9_-]{0,29}$') is not true then
    perform postern_private.fail_field('action', 'must be a letter and up to 29 more letters, digits, underscores or hyphens');
  elsif action = any (postern_private.built_in_actions() || '{read,all}') then
    perform postern_private.fail_field('action', 'is built in already');
  elsif action in ('select', 'insert') then
    perform postern_private.fail_field('action', 'would decide no statement. Rules call those read and create');
  end if;

  update postern_private.protected_tables t
  set actions = t.actions || action
  where t.table_id = table_name and action <> all (t.actions);
  perform postern_private.finish_change(earlier, postern_private.describe_change(table_name));
end $$;

comment on function postern.define_action is
  'Gives a protected table an action of the app''s own, such as push or approve, for rules and can() to name.';
