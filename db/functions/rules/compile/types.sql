create or replace function postern_private.base_type(type regtype) returns regtype
language plpgsql stable as $$
declare
  base oid;
begin
  loop
    select t.typbasetype into base from pg_type t where t.oid = base_type.type;
    exit when coalesce(base, 0) = 0;
    type := base;
  end loop;
  return type;
end $$;

-- Two values can be compared when they are of one family. A string literal is of type unknown until it is.
create or replace function postern_private.type_family(type regtype) returns text
language plpgsql stable as $$
begin
  return (
    select case
      when t.oid = 'jsonb'::regtype then 'JSON'
      when t.oid in ('date'::regtype, 'timestamp'::regtype, 'timestamptz'::regtype) then 'a moment'
      when t.typcategory in ('S', 'X') then 'text'
      when t.typcategory = 'N' then 'a number'
      else format_type(t.oid, null)
    end
    from pg_type t
    where t.oid = type_family.type
  );
end $$;

create or replace function postern_private.element_type(type regtype) returns regtype
language sql stable as $$
  select t.typelem::regtype from pg_type t where t.oid = element_type.type and t.typcategory = 'A';
$$;

create or replace function postern_private.is_float(type regtype) returns boolean
language sql immutable
return type in ('real'::regtype, 'double precision'::regtype);

create or replace function postern_private.enum_labels(type regtype) returns text[]
language sql stable as $$
  select array_agg(e.enumlabel::text order by e.enumsortorder) from pg_enum e where e.enumtypid = type;
$$;

-- An extension's type, such as citext, keeps its operators in a schema that compiled SQL must name.
create or replace function postern_private.operator_sql(symbol text, type regtype) returns text
language plpgsql stable as $$
begin
  return coalesce(
    (
      select format('operator(%s.%s)', o.oprnamespace::regnamespace, symbol)
      from pg_operator o
      where o.oprname = symbol::name and o.oprleft = type and o.oprright = type
        and o.oprnamespace <> 'pg_catalog'::regnamespace
      limit 1
    ),
    symbol
  );
end $$;

-- A domain counts as its base type, and json as jsonb.
create or replace function postern_private.new_term(sql text, type regtype) returns postern_private.term
language plpgsql stable as $$
declare
  term postern_private.term;
begin
  term.type := postern_private.base_type(type);
  if term.type = 'json'::regtype then
    term.type := 'jsonb';
    term.sql := format('postern_private.json_readable(%s)', sql);
  else
    term.sql := case term.type when type then sql else format('%s::%s', sql, format_type(term.type, -1)) end;
  end if;
  return term;
end $$;

create or replace function postern_private.new_condition(sql text) returns postern_private.term
language plpgsql stable as $$
declare
  term postern_private.term;
begin
  term.type := 'boolean';
  term.sql := format('(%s)', sql);
  term.when_true := term.sql;
  term.when_false := format('(not %s)', term.sql);
  return term;
end $$;

-- Makes what does not depend on the row a subquery, which Postgres evaluates once per statement.
create or replace function postern_private.settle(term postern_private.term) returns postern_private.term
language plpgsql stable as $$
begin
  if term.is_settled or cardinality(term.uses) > 0 then
    return term;
  end if;

  term.sql := format('(select %s)', term.sql);
  term.when_true := '(select ' || term.when_true || ')';
  term.when_false := '(select ' || term.when_false || ')';
  term.is_settled := true;
  return term;
end $$;

create or replace function postern_private.is_null_literal(term postern_private.term) returns boolean
language sql immutable as $$
  select (term).node @> '{"op": "literal", "value": null}' is true;
$$;

-- Fits a value to a type, or refuses the rule. JSON that holds another type reads as null.
create or replace function postern_private.coerce(term postern_private.term, wanted regtype) returns postern_private.term
language plpgsql stable as $$
declare
  family text := postern_private.type_family(term.type);
  wanted_family text := postern_private.type_family(wanted);
  literal text := term.node ->> 'value';
  was_settled boolean := term.is_settled;
  template text;
begin
  if term.type = 'unknown'::regtype and (literal is null or wanted_family not in ('a number', 'boolean', 'JSON')) then
    template := '%s::' || replace(format_type(wanted, -1), '%', '%%');
    begin
      execute 'select ' || format(template, term.sql);
    exception when data_exception or integrity_constraint_violation or feature_not_supported then
      perform postern_private.refuse_rule(
        term.node,
        format('%s is not a valid %s', quote_literal(left(literal, 60)), wanted),
        case
          when postern_private.element_type(wanted) is not null then 'To search a list, use in or contains.'
          else postern_private.suggestion(literal, postern_private.enum_labels(wanted))
        end
      );
    end;
  elsif postern_private.is_float(wanted) and term.type = 'numeric'::regtype and term.node ->> 'op' = 'path' then
    template := 'postern_private.within_float(%s)';
    term.is_settled := false;
  elsif family = wanted_family then
    return term;
  elsif term.id_of is not null and postern_private.own_id_sql(term.id_of, wanted) is not null then
    template := replace(postern_private.own_id_sql(term.id_of, wanted), '%', '%%');
    term.is_settled := false;
  elsif family = 'JSON' then
    was_settled := was_settled and term.uses is null;
    term.is_settled := false;
    template := 'postern_private.json_' || case wanted_family
      when 'text' then 'text'
      when 'a number' then 'number'
      when 'a moment' then 'moment'
      when 'boolean' then 'boolean'
      when 'uuid' then 'uuid'
      when 'interval' then 'duration'
    end || '(%s)';
    if postern_private.is_float(wanted) then
      template := format('postern_private.within_float(%s)', template);
    end if;
  elsif wanted_family = 'text' and (family = 'uuid' or postern_private.enum_labels(term.type) is not null) then
    template := '%s::text';
  end if;

  if template is null then
    perform postern_private.refuse_rule(
      term.node,
      format('Expected %s but found %s', wanted_family, family),
      case
        when term.type = 'unknown'::regtype then 'Leave out the quotes.'
        when term.id_of is not null and wanted_family = 'a number' then format('Call postern.adopt_%s first.', term.id_of)
        when wanted_family = 'boolean' then 'Compare it with something.'
        when wanted_family = 'text' and term.node ->> 'op' = 'literal' then 'Put it in quotes.'
      end
    );
  end if;

  term.sql := format(template, term.sql);
  term.remote_sql := case when term.remote_sql is not null then format(template, term.remote_sql) end;
  term.type := wanted;
  return case when was_settled then postern_private.settle(term) else term end;
end $$;

create or replace function postern_private.as_condition(term postern_private.term) returns postern_private.term
language plpgsql stable as $$
begin
  if term.when_true is null then
    term := postern_private.coerce(term, 'boolean');
    term.when_true := term.sql;
    term.when_false := format('(not %s)', term.sql);
    term.is_personal := false;
  end if;
  return term;
end $$;

-- The type in which two values are compared: that of whichever is less pliable.
create or replace function postern_private.common_type(one regtype, other regtype) returns regtype
language plpgsql stable as $$
declare
  loose constant regtype[] := '{unknown,jsonb}';
  types regtype[] := case when one = any (loose) then array[other, one] else array[one, other] end;
begin
  if types[1] = any (loose) then
    return case when one = 'jsonb'::regtype and other = one then 'jsonb' else 'text' end;
  elsif postern_private.enum_labels(types[1]) is not null
    and types[2] <> 'unknown'::regtype and postern_private.type_family(types[2]) in ('text', 'JSON')
  then
    return 'text';
  elsif types[1] = 'uuid'::regtype and types[2] <> all (loose) and postern_private.type_family(types[2]) in ('text', 'a number') then
    return types[2];
  end if;
  return types[1];
end $$;
