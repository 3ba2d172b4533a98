-- contains, startsWith, endsWith and equalsIgnoreCase.

-- A third argument of true asks for that.
create or replace function postern_private.ignores_case(node jsonb) returns boolean
language plpgsql stable as $$
declare
  flag jsonb := node #> '{args,2}';
begin
  if flag is not null and jsonb_typeof(flag -> 'value') is distinct from 'boolean' then
    perform postern_private.refuse_rule(flag, 'Expected true, to ignore case, or false');
  end if;
  return node ->> 'op' = 'equalsIgnoreCase' or (flag -> 'value' = 'true') is true;
end $$;

-- Folded texts are compared by their bytes, whatever collations their columns have.
create or replace function postern_private.matched_sql(node jsonb, term postern_private.term) returns text
language sql stable as $$
  select format(
    case when postern_private.ignores_case(node) then '(postern_private.fold_case(%s) collate "C")' else '%s' end,
    (postern_private.coerce(term, 'text')).sql
  );
$$;

create or replace function postern_private.compile_contains(node jsonb, arguments postern_private.term[], scope jsonb)
returns postern_private.term
language plpgsql as $$
declare
  whole postern_private.term := arguments[1];
begin
  if postern_private.type_family(whole.type) = 'text' then
    return postern_private.new_condition(format(
      'strpos(%s, %s) > 0', postern_private.matched_sql(node, whole), postern_private.matched_sql(node, arguments[2])
    ));
  elsif not postern_private.ignores_case(node) then
    return postern_private.compile_element_test(whole, arguments[2], scope, 'json_contains');
  elsif postern_private.type_family(postern_private.base_type(postern_private.item_type(whole))) not in ('text', 'JSON') then
    perform postern_private.refuse_rule(whole.node, 'Only text has a case to ignore');
  end if;

  return postern_private.new_condition(format(
    'postern_private.json_contains(postern_private.fold_json(to_jsonb(%s)), to_jsonb(%s))',
    whole.sql, postern_private.matched_sql(node, arguments[2])
  ));
end $$;

create or replace function postern_private.compile_affix(node jsonb, arguments postern_private.term[], scope jsonb)
returns postern_private.term
language sql stable as $$
  select postern_private.new_condition(format(
    case node ->> 'name'
      when 'startsWith' then 'starts_with(%s, %s)'
      when 'endsWith' then 'starts_with(reverse(%s), reverse(%s))'
      else '%s = %s'
    end,
    postern_private.matched_sql(node, arguments[1]),
    postern_private.matched_sql(node, arguments[2])
  ));
$$;
