-- The compilers of the language's functions, which vocabulary.sql names.

-- In seconds, since the length of a day or a month would depend on the client's time zone.
create or replace function postern_private.seconds_from_now(node jsonb) returns numeric
language plpgsql stable as $$
declare
  given jsonb := coalesce(node #> '{args,0}', '{"value": "0"}');
  seconds numeric;
begin
  begin
    seconds := extract(epoch from postern_private.json_text(given -> 'value')::interval);
  exception when data_exception then
    seconds := null;
  end;

  if (abs(seconds) <= extract(epoch from interval '1000 years')) is not true then
    perform postern_private.refuse_rule(
      given, 'Expected an interval of at most 1000 years', 'Write now(''15 minutes ago'') or now(''7 days'').'
    );
  end if;
  return trim_scale(seconds);
end $$;

create or replace function postern_private.compile_now(node jsonb, arguments postern_private.term[], scope jsonb)
returns postern_private.term
language plpgsql stable as $$
declare
  seconds numeric := postern_private.seconds_from_now(node);
  term postern_private.term := postern_private.new_term(
    case seconds when 0 then 'now()' else format('(now() + make_interval(secs => %s))', seconds) end, 'timestamptz'
  );
begin
  term.is_settled := seconds = 0;
  return term;
end $$;

create or replace function postern_private.text_list_sql(arguments postern_private.term[]) returns text
language sql stable as $$
  select format('array[%s]::text[]', string_agg((postern_private.coerce(argument, 'text')).sql, ', '))
  from unnest(arguments) as argument;
$$;

-- hasRole and hasPermission: whether the caller holds any of the arguments.
create or replace function postern_private.compile_holding(node jsonb, arguments postern_private.term[], scope jsonb)
returns postern_private.term
language plpgsql stable as $$
declare
  kind text := case node ->> 'name' when 'hasRole' then 'role' else 'permission' end;
  held text := format('postern_private.context_list(%L)', kind || 's');
begin
  if cardinality(arguments) = 1 and (arguments[1]).node ->> 'op' = 'literal' then
    return postern_private.new_condition(
      format('postern.has_%s(%s)', kind, (postern_private.coerce(arguments[1], 'text')).sql)
    );
  elsif exists (select from unnest(arguments) as argument where argument.uses <> '{}') then
    held := format('(select %s)', held);
  end if;
  return postern_private.new_condition(format('%s && %s', held, postern_private.text_list_sql(arguments)));
end $$;

-- A condition that is false, not unknown, for a null.
create or replace function postern_private.never_unknown(term postern_private.term) returns postern_private.term
language plpgsql immutable as $$
begin
  term.sql := format('(%s is true)', term.when_true);
  term.when_false := format('(%s is not true)', term.when_true);
  return term;
end $$;

-- The argument is an organization's id, key or slug. Without one, any organization will do.
create or replace function postern_private.compile_in_tenant(node jsonb, arguments postern_private.term[], scope jsonb)
returns postern_private.term
language plpgsql stable as $$
declare
  value postern_private.term := arguments[1];
  family text := postern_private.type_family(value.type);
begin
  return postern_private.never_unknown(postern_private.new_condition(case
    when cardinality(arguments) = 0 then 'postern.organization_id() is not null'
    when value.type = 'uuid'::regtype or postern_private.json_uuid(value.node -> 'value') is not null then
      format('%s = (select postern.organization_id())', value.sql)
    -- A text that no slug could be is a key, where keys are text.
    when value.type = 'unknown'::regtype and (
      value.node ->> 'value' !~ '^[a-z0-9-]+$' and postern_private.type_family(postern_private.key_type('organizations')) = 'text'
    ) is not true then
      format('%s = (select postern_private.caller_organization_slug())', (postern_private.coerce(value, 'text')).sql)
    -- Anyone may pick a slug, so where a value could be a key it is never taken for one.
    when postern_private.type_family(postern_private.key_type('organizations')) in (family, replace(family, 'JSON', 'text')) then
      format(
        '%s = (select %s)',
        (postern_private.as_id(value, 'organizations')).sql,
        postern_private.own_id_sql('organizations', postern_private.key_type('organizations'))
      )
    else format('%s = any ((select postern_private.caller_organization_names())::text[])', (postern_private.coerce(value, 'text')).sql)
  end));
end $$;

create or replace function postern_private.compile_member_of(node jsonb, arguments postern_private.term[], scope jsonb)
returns postern_private.term
language plpgsql as $$
begin
  if (arguments[2]).uses <> '{}' then
    perform postern_private.refuse_rule((arguments[2]).node, 'The permission cannot depend on the row');
  end if;

  return postern_private.never_unknown(postern_private.among_ids(
    arguments[1],
    'organizations',
    format('postern_private.member_entity_ids(''organization'', %s, null)', postern_private.text_list_sql(arguments[2:])),
    scope
  ));
end $$;

-- The walk starts from the side that does not depend on the row, so that it is made once.
create or replace function postern_private.compile_relates(node jsonb, sides postern_private.term[], scope jsonb)
returns postern_private.term
language plpgsql as $$
declare
  starts_left boolean := (sides[1]).uses = '{}';
  start postern_private.term := postern_private.as_id(sides[2 - starts_left::integer], 'users');
  term postern_private.term := postern_private.among_ids(
    sides[1 + starts_left::integer],
    'any',
    format(
      'postern_private.related_ids(%s, %L, %s, %s, %L, %L)',
      case start.type when 'uuid'::regtype then start.sql else format('postern_private.id_of(''users'', %s::text)', start.sql) end,
      postern_private.text_array(node -> 'types'),
      node -> 'min_depth',
      node -> 'max_depth',
      node ->> 'direction' <> case when starts_left then 'INCOMING' else 'OUTGOING' end,
      node ->> 'direction' <> case when starts_left then 'OUTGOING' else 'INCOMING' end
    ),
    scope
  );
  sql text := format(
    'case when %s is not null then %s end',
    (postern_private.as_id(sides[1 + starts_left::integer], 'users')).sql,
    term.sql
  );
begin
  if start.uses <> '{}' then
    return postern_private.new_condition(sql);
  end if;
  term.sql := format('(%s)', sql);
  term.when_false := format('(not %s)', term.sql);
  return term;
end $$;

create or replace function postern_private.compile_registered(node jsonb, arguments postern_private.term[], scope jsonb)
returns postern_private.term
language plpgsql stable as $$
declare
  target pg_proc;
  passed text[] := '{}';
  type regtype;
begin
  select * into target from pg_proc p where p.oid = to_regprocedure((postern_private.find_rule_function(node)).signature);
  if not found then
    perform postern_private.refuse_rule(
      node, format('The function behind %s is gone', node ->> 'name'), 'Register it again.'
    );
  end if;

  for i in 1 .. cardinality(arguments) loop
    type := target.proargtypes[i - 1];
    -- A parameter such as anyarray takes the argument as it is.
    if type::text ^@ 'any' and exists (select from pg_type t where t.oid = type and t.typtype = 'p') then
      type := case (arguments[i]).type when 'unknown'::regtype then 'text' else (arguments[i]).type end;
    end if;
    passed := passed || format(
      '%s::%s',
      (postern_private.coerce(postern_private.fit_number(arguments[i], type), (postern_private.new_term('', type)).type)).sql,
      format_type(type, -1)
    );
  end loop;

  return postern_private.new_term(
    format(
      '%s.%I(%s)', target.pronamespace::regnamespace, target.proname, array_to_string(passed, ', ')
    ), target.prorettype
  );
end $$;

create or replace function postern.register_function(function_name text, name text default null) returns void
language plpgsql as $$
declare
  target pg_proc := postern_private.find_function(function_name);
begin
  name := coalesce(name, target.proname);
  if target.provolatile = 'v' or target.proretset or target.prokind <> 'f' or target.provariadic <> 0
    or exists (select from pg_type t where t.oid = target.prorettype and t.typtype = 'p')
  then
    perform postern_private.fail_field(
      'function_name', 'must be stable or immutable, not variadic, and return one value of a fixed type'
    );
  elsif name in ('auth', 'some', 'every', 'none')
    or exists (select from postern_private.rule_functions f where f.name = register_function.name and f.signature is null)
  then
    perform postern_private.fail_field('name', 'is a word of the rule language');
  end if;

  perform postern_private.define_rule_function(
    name, target.pronargs - target.pronargdefaults, target.pronargs, 'compile_registered'
  );
  update postern_private.rule_functions f
  set signature = postern_private.function_signature(target.oid), is_from_files = postern_private.is_applying_files()
  where f.name = register_function.name;

  if not has_function_privilege('postern_app', target.oid, 'execute') then
    execute format('grant execute on function %s to postern_app', target.oid::regprocedure);
  end if;
end $$;

comment on function postern.register_function is 'Lets rules call a stable or immutable SQL function.';
