-- One name may stand for a list of it.
create or replace function postern_private.grant_list(given jsonb, field text) returns text[]
language plpgsql stable as $$
declare
  list jsonb := nullif(given -> field, 'null');
begin
  if list is null then
    return null;
  elsif jsonb_typeof(list) = 'string' then
    list := jsonb_build_array(list);
  elsif jsonb_typeof(list) <> 'array' or list @? 'strict $[*] ? (@.type() != "string")' then
    perform postern_private.fail_field(field, 'must be a list of names');
  end if;
  return postern_private.clean_list(field, postern_private.text_array(list));
end $$;

-- Blank text is refused: read as "no limit", a slip would widen the grant.
create or replace function postern_private.grant_glob(given jsonb, field text) returns text
language sql stable as $$
  select postern_private.require_text(field, postern_private.json_text(given -> field), 100)
  where given ->> field is not null;
$$;

create or replace function postern_private.with_pattern(parsed postern_public.content_grants, pattern text)
returns postern_public.content_grants
language plpgsql stable as $$
begin
  parsed.path := postern_private.require_path('path', postern_private.trim_spaces(pattern));

  if parsed.path ~ '[^/*]\*|\*[^/*]|\*\*\*' then
    perform postern_private.fail_field('path', 'can have * and ** only as whole segments, as in articles/*/draft');
  end if;

  parsed.path_prefix := regexp_replace(parsed.path, '/\*.*', '');
  parsed.path_regex := case
    when parsed.path <> parsed.path_prefix || '/**' then postern_private.pattern_regex(parsed.path)
  end;
  parsed.specificity := (
    select sum(case segment when '**' then 1 when '*' then 10 else 100 end)
    from string_to_table(substr(parsed.path, 2), '/') as segment
  );
  return parsed;
end $$;

-- A grant as it is stored, but for its role. Whatever is wrong with it is refused here.
create or replace function postern_private.parse_grant(given jsonb) returns postern_public.content_grants
language plpgsql stable as $$
declare
  keys constant text[] := '{workspace,branch_pattern,path,node_types,operations,fields,except_fields,condition}';
  parsed postern_public.content_grants;
  unknown text;
  operations text[];
  tree jsonb;
begin
  if jsonb_typeof(given) is distinct from 'object' then
    perform postern_private.fail_field('grants', 'must be objects with a path and operations');
  end if;

  for unknown in select jsonb_object_keys(given - keys) loop
    perform postern_private.fail_field(
      left(unknown, 40), 'is no part of a grant. ' || rtrim(postern_private.suggestion(unknown, keys), '.')
    );
  end loop;

  parsed := postern_private.with_pattern(parsed, postern_private.json_text(given -> 'path'));
  parsed.workspace := lower(postern_private.grant_glob(given, 'workspace'));
  parsed.branch_pattern := postern_private.grant_glob(given, 'branch_pattern');
  parsed.node_types := postern_private.grant_list(given, 'node_types');
  parsed.fields := postern_private.grant_list(given, 'fields');
  parsed.except_fields := nullif(postern_private.grant_list(given, 'except_fields'), '{}');

  operations := array(select lower(unnest(postern_private.grant_list(given, 'operations'))));
  parsed.operations := array(select name from unnest(postern_private.node_operations()) as name where name = any (operations));

  if operations = '{}' or not parsed.operations @> operations then
    perform postern_private.fail_field(
      'operations', 'must be one or more of ' || array_to_string(postern_private.node_operations(), ', ')
    );
  elsif parsed.workspace !~ '^[a-z0-9_.:*?-]+$' then
    perform postern_private.fail_field('workspace', 'must be a workspace''s name, in which * and ? may stand for parts');
  elsif parsed.node_types = '{}' then
    perform postern_private.fail_field('node_types', 'must name a type, or be left out for all types');
  end if;

  parsed.condition := nullif(given -> 'condition', 'null');
  if parsed.condition is not null then
    tree := postern_private.parse_condition(postern_private.condition_text(parsed.condition));
    parsed.program := postern_private.compile_program(tree);
    parsed.sufficient := postern_private.sufficient_properties(tree);
    parsed.lookups := (
      select array_agg(distinct step -> 'lookup') from unnest(parsed.program) as step where step ? 'lookup'
    );
  end if;
  return parsed;
end $$;

-- The reverse of parse_grant. Nulls inside a condition are values, so they stay.
create or replace function postern_private.describe_grant(stored postern_public.content_grants) returns jsonb
language sql stable as $$
  select jsonb_object_agg(part.key, part.value)
  from jsonb_each(to_jsonb(stored)) as part
  where part.value <> 'null'
    and part.key = any ('{workspace,branch_pattern,path,node_types,operations,fields,except_fields,condition}');
$$;

-- Format 1 compiled "in" as contains, which also matches a part of a text.
update postern_public.content_grants g
set program = postern_private.compile_program(postern_private.parse_condition(postern_private.condition_text(g.condition)))
where to_jsonb(g.program) @> '[{"op": "contains"}]';
