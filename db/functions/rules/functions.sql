-- Rules on an app's functions. A call to postern.guard_call is put at the head of the function's body,
-- so it holds for every client. A migrate that replaces the function puts it back.

create or replace function postern_private.function_signature(function_id oid) returns text
language sql stable set search_path = pg_catalog, pg_temp as $$
  select function_id::regprocedure::text;
$$;

-- Null when the function is gone, or a type that it took.
create or replace function postern_private.signature_id(signature text) returns oid
language plpgsql stable as $$
begin
  return to_regprocedure(signature);
exception when undefined_object or invalid_schema_name then
  return null;
end $$;

-- The name needs its argument types only if it is overloaded.
create or replace function postern_private.find_function(function_name text) returns pg_proc
language sql stable as $$
  select p.*
  from pg_proc p
  where p.oid = case when function_name ~ '\(' then function_name::regprocedure::oid else function_name::regproc::oid end;
$$;

-- An unnamed argument goes by arg1, arg2 and so on. PL/pgSQL counts output parameters in $n, and SQL does not.
create or replace function postern_private.function_arguments(signature text)
returns table (name text, type text, reference text)
language sql stable as $$
  select coalesce(nullif(a.name, ''), 'arg' || row_number() over ()),
    format_type(a.type, -1),
    '$' || case l.lanname when 'plpgsql' then a.number else row_number() over () end
  from pg_proc p
  join pg_language l on l.oid = p.prolang,
    unnest(coalesce(p.proallargtypes, p.proargtypes::oid[]), p.proargnames, p.proargmodes)
      with ordinality as a (type, name, mode, number)
  where p.oid = postern_private.signature_id(signature) and coalesce(a.mode, 'i') in ('i', 'b', 'v');
$$;

create or replace function postern_private.argument_types(signature text) returns jsonb
language sql stable as $$
  select coalesce(jsonb_object_agg(a.name, a.type), '{}') from postern_private.function_arguments(signature) a;
$$;

-- A FROM item that gives the JSON in $1 the arguments' own types.
create or replace function postern_private.arguments_source(signature text) returns text
language sql stable as $$
  select coalesce(
    'jsonb_to_record($1) as args (' || string_agg(format('%I %s', a.name, a.type), ', ') || ')', '(select) as args'
  )
  from postern_private.function_arguments(signature) a;
$$;

-- Whether the session acts as Postern's owner. Inside a definer function, current_user cannot tell.
create or replace function postern_private.is_owner_session() returns boolean
language sql stable as $$
  select pg_has_role(coalesce(nullif(current_setting('role'), 'none'), session_user)::name, n.nspowner, 'usage')
  from pg_namespace n
  where n.nspname = 'postern_private';
$$;

-- The arguments are a record. They become JSON here, where the client cannot have floats rounded on the way.
create or replace function postern.guard_call(signature text, arguments anyelement) returns void
language plpgsql stable security definer set search_path = pg_catalog, pg_temp set extra_float_digits = 3 as $$
declare
  check_sql pg_catalog.text := (
    select f.check_sql from postern_private.protected_functions f where f.signature = guard_call.signature
  );
  is_allowed boolean;
begin
  if postern_private.context() is null and postern_private.is_owner_session() then
    return;
  end if;

  execute coalesce(check_sql, 'select false') into is_allowed using to_jsonb(arguments);
  if is_allowed is not true then
    perform postern_private.fail('forbidden', format('You may not call %s.', split_part(signature, '(', 1)));
  end if;
end $$;

comment on function postern.guard_call is 'Raises unless a function''s rules allow the call. allow_function puts it in place.';

create or replace function postern_private.is_guarded(signature text) returns boolean
language sql stable set search_path = pg_catalog, pg_temp as $$
  select strpos(
    pg_get_functiondef(postern_private.signature_id(signature)), format('postern.guard_call(%L', signature)
  ) > 0;
$$;

create or replace function postern_private.insert_guard(signature text) returns void
language plpgsql as $$
declare
  target pg_proc := postern_private.find_function(signature);
  language_name text := (select l.lanname from pg_language l where l.oid = target.prolang);
  definition text := pg_get_functiondef(target.oid);
  guard text := (
    select format(
      'postern.guard_call(%L, guarded_call) from (select %s) as guarded_call;',
      signature,
      string_agg(format('%s as %I', a.reference, a.name), ', ')
    )
    from postern_private.function_arguments(signature) a
  );
  blank constant text := '(?:\s|--[^\n]*\n|/\*(?:[^*]|\*+[^*/])*\*+/)';
  options text := substring(target.prosrc from format('^(?:%s*#\w+\s+\w+)*', blank));
  body text := substr(target.prosrc, length(options) + 1) || E'\n';
begin
  if language_name not in ('sql', 'plpgsql') or target.provolatile = 'i' or target.prokind <> 'f' then
    perform postern_private.fail(
      'invalid_rule', format('%s must be a stable or volatile function in SQL or PL/pgSQL.', signature)
    );
  elsif postern_private.is_guarded(signature) then
    return;
  elsif target.prosqlbody is not null then
    body := pg_get_function_sqlbody(target.oid);
    execute left(definition, -length(body) - 1) || format(
      'begin atomic select %s %s',
      guard,
      case when body ^@ 'RETURN' then body || '; end' else substr(body, length('BEGIN ATOMIC') + 1) end
    );
    return;
  end if;

  -- The original block is nested whole, so neither its declarations nor its exception handlers come first.
  body := case language_name
    when 'sql' then format('select %s %s', guard, target.prosrc)
    else format(
      '%s begin perform %s %s%s end', options, guard, body, case when body !~ format(';%s*$', blank) then ';' end
    )
  end;
  execute format('%s as %L', left(definition, strpos(definition, E'\nAS $')), body);
end $$;

create or replace function postern_private.install_function_guard(signature text) returns void
language plpgsql as $$
declare
  rule postern_private.rules;
begin
  for rule in select * from postern_private.rules r where r.signature = install_function_guard.signature loop
    update postern_private.rules r set sql = (postern_private.recompile(rule, false)).sql where r.id = rule.id;
  end loop;

  update postern_private.protected_functions f
  set upgrade_problem = null, check_sql = (
    select format(
      'select postern_private.is_admitted() and (%s) and %s from %s',
      coalesce(string_agg(r.sql, ' or ') filter (where r.effect = 'allow'), 'false'),
      coalesce(string_agg(r.sql, ' and ') filter (where r.effect = 'deny'), 'true'),
      postern_private.arguments_source(f.signature)
    )
    from postern_private.rules r
    where r.signature = f.signature
  )
  where f.signature = install_function_guard.signature;

  perform postern_private.insert_guard(signature);
  execute format(
    'grant usage on schema %s to postern_app', (postern_private.find_function(signature)).pronamespace::regnamespace
  );
  execute format('grant execute on function %s to postern_app', signature);
end $$;

-- One of `may_keep` whose rules no longer fit is left as it is.
create or replace function postern_private.install_guards(may_keep text[]) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  gone text;
  guarded text;
begin
  -- A function that came back with other arguments must not come back open.
  for gone in
    select f.signature from postern_private.protected_functions f where postern_private.signature_id(f.signature) is null
  loop
    perform postern_private.audit_rule_changes(postern_private.describe_rules(only_signature => gone), '[]')
    where not postern_private.is_applying_files();
    delete from postern_private.protected_functions f where f.signature = gone;

    insert into postern_private.protected_functions (signature)
    select p.oid::regprocedure::text
    from pg_proc p
    where format('%s.%I(', p.pronamespace::regnamespace, p.proname) = split_part(gone, '(', 1) || '('
    on conflict do nothing;
  end loop;

  for guarded in select f.signature from postern_private.protected_functions f loop
    begin
      perform postern_private.install_function_guard(guarded);
    exception when sqlstate 'PT400' or syntax_error_or_access_rule_violation then
      if guarded <> all (may_keep) then
        raise;
      end if;
      perform postern_private.keep_compiled_function(guarded, regexp_replace(sqlerrm, '^\w+: ', ''));
    end;
  end loop;
end $$;

create or replace function postern_private.install_function_guards() returns void
language sql as $$
  select postern_private.install_guards('{}');
$$;

create or replace function postern_private.add_function_rule(function_id oid, effect text, source text, name text)
returns text
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  rule postern_private.rules;
  earlier jsonb;
begin
  perform pg_advisory_xact_lock(hashtextextended('postern rules', 0));
  rule.signature := function_id::regprocedure::text;
  rule.effect := effect;
  rule.actions := '{call}';
  rule.source := source;
  rule.tree := postern_private.parse_rule(source);
  rule.name := name;

  if rule.signature is null or rule.signature ~ '^postern(_[a-z]+)?\.' then
    perform postern_private.fail_field('function_name', 'must be one of the app''s own functions');
  end if;

  earlier := postern_private.describe_rules(only_signature => rule.signature);
  insert into postern_private.protected_functions (signature) values (rule.signature) on conflict do nothing;
  update postern_private.protected_functions f
  set is_in_files = true
  where f.signature = rule.signature and not f.is_in_files and postern_private.is_applying_files();
  if found then
    delete from postern_private.rules r where r.signature = rule.signature;
  end if;

  name := postern_private.save_rule(rule);
  perform postern_private.install_function_guard(rule.signature);
  perform postern_private.finish_change(earlier, postern_private.describe_rules(only_signature => rule.signature));
  return name;
end $$;

create or replace function postern.allow_function(function_name text, rule text, name text default null) returns text
language sql as $$
  select postern_private.add_function_rule((postern_private.find_function(function_name)).oid, 'allow', rule, name);
$$;

comment on function postern.allow_function is 'Lets a function be called only when one of its allow rules is true.';

create or replace function postern.deny_function(function_name text, rule text, name text default null) returns text
language sql as $$
  select postern_private.add_function_rule((postern_private.find_function(function_name)).oid, 'deny', rule, name);
$$;

comment on function postern.deny_function is 'Refuses calls to a function unless the rule is false.';

create or replace function postern.drop_function_rule(function_name text, name text) returns void
language plpgsql as $$
declare
  target text := postern_private.function_signature((postern_private.find_function(function_name)).oid);
  earlier jsonb;
begin
  perform pg_advisory_xact_lock(hashtextextended('postern rules', 0));
  earlier := postern_private.describe_rules(only_signature => target);
  delete from postern_private.rules r where r.signature = target and r.name = drop_function_rule.name;
  if not found then
    perform postern_private.fail('rule_not_found', format('%s has no rule %s.', target, name));
  end if;

  perform postern_private.install_function_guards();
  perform postern_private.finish_change(earlier, postern_private.describe_rules(only_signature => target));
end $$;

comment on function postern.drop_function_rule is 'Removes a function''s rule. With no allow rule left, it refuses every call.';
