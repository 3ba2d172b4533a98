-- A structured condition is spelled out as a rule, so that both go through the one parser.

create or replace function postern_private.spell_value(value jsonb) returns text
language plpgsql stable as $$
declare
  content text := postern_private.json_text(value);
begin
  if content ~ '^\$auth(\.\w+)+$' then
    return substr(content, 2);
  elsif content is not null then
    return '''' || regexp_replace(content, '[\\'']', '\\\&', 'g') || '''';
  elsif value is null or jsonb_typeof(value) in ('array', 'object') then
    perform postern_private.fail_field('condition', 'needs a value that is text, a number, true, false or null');
  end if;
  return value::text;
end $$;

create or replace function postern_private.spell_property_test(form text, body jsonb) returns text
language plpgsql stable as $$
declare
  operand text := case form when 'PropertyIn' then 'values' else 'value' end;
  subject text;
begin
  if coalesce(postern_private.json_text(body -> 'key'), '') = '' or not body ? operand
    or body - 'key' - operand <> '{}'
    or (form = 'PropertyIn' and jsonb_typeof(body -> operand) <> 'array')
  then
    perform postern_private.fail_field('condition', format('needs exactly a key and its %s in %s', operand, form));
  end if;

  select 'node' || string_agg(format('[%s]', postern_private.spell_value(to_jsonb(step))), '') into subject
  from string_to_table(body ->> 'key', '.') as step;

  if form = 'PropertyIn' then
    return format('%s in [%s]', subject, (
      select string_agg(postern_private.spell_value(item), ', ') from jsonb_array_elements(body -> operand) as item
    ));
  end if;

  return concat_ws(
    ' ',
    subject,
    case form when 'PropertyEquals' then '==' when 'PropertyGreaterThan' then '>' else '<' end,
    postern_private.spell_value(body -> operand)
  );
end $$;

create or replace function postern_private.condition_text(condition jsonb, depth integer default 1) returns text
language plpgsql stable strict as $$
declare
  property_forms constant text[] := '{PropertyEquals,PropertyIn,PropertyGreaterThan,PropertyLessThan}';
  form text;
  body jsonb;
  parts text[];
begin
  if jsonb_typeof(condition) in ('string', 'boolean') and depth = 1 then
    return condition #>> '{}';
  elsif depth > 8 then
    perform postern_private.fail_field('condition', 'must nest at most 8 levels deep');
  elsif jsonb_typeof(condition) = 'object' then
    select f.key, f.value into form, body from jsonb_each(condition) f where condition - f.key = '{}';
  end if;

  if form is null then
    perform postern_private.fail_field('condition', 'must be a rule, or an object with one key, such as PropertyEquals');
  elsif form = any (property_forms) then
    return postern_private.spell_property_test(form, body);
  elsif form in ('UserHasRole', 'UserInGroup') then
    if jsonb_typeof(body) <> 'string' then
      perform postern_private.fail_field('condition', format('needs a code in %s', form));
    end if;
    return format(
      case form when 'UserHasRole' then 'hasRole(%s)' else 'auth.groups.contains(%s)' end,
      postern_private.spell_value(body)
    );
  elsif form not in ('All', 'Any') then
    perform postern_private.fail('invalid_rule', format(
      'There is no condition %s. %s',
      left(form, 40),
      postern_private.suggestion(form, property_forms || '{UserHasRole,UserInGroup,All,Any}')
    ));
  elsif jsonb_typeof(body) <> 'array' or body = '[]' then
    perform postern_private.fail_field('condition', format('needs a list of at least one condition in %s', form));
  end if;

  for i in 0 .. jsonb_array_length(body) - 1 loop
    parts := parts || postern_private.condition_text(body -> i, depth + 1);
  end loop;
  return format('(%s)', array_to_string(parts, case form when 'All' then ' && ' else ' || ' end));
end $$;
