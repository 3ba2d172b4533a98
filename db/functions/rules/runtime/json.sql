-- How compiled rules read JSON. A value of another type reads as null, so no row can make a rule raise.

-- A json column may hold what jsonb cannot, such as 1e999999 or a NUL. Such a document reads as null.
create or replace function postern_private.json_readable(value json) returns jsonb
language plpgsql immutable strict set search_path = pg_catalog, pg_temp as $$
begin
  return value::jsonb;
exception when data_exception or program_limit_exceeded then
  return null;
end $$;

create or replace function postern_private.json_text(value jsonb) returns text
language sql immutable parallel safe
return case jsonb_typeof(value) when 'string' then value #>> '{}' end;

create or replace function postern_private.json_number(value jsonb) returns numeric
language sql immutable parallel safe
return case jsonb_typeof(value) when 'number' then value::numeric end;

create or replace function postern_private.json_boolean(value jsonb) returns boolean
language sql immutable parallel safe
return case jsonb_typeof(value) when 'boolean' then value::boolean end;

create or replace function postern_private.json_uuid(value jsonb) returns uuid
language sql immutable parallel safe
return case when value #>> '{}' ~* '^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$' then (value #>> '{}')::uuid end;

-- The time zone is fixed, or a client could move a deadline by changing its own.
create or replace function postern_private.json_moment(value jsonb) returns timestamptz
language plpgsql stable set timezone = 'UTC' set search_path = pg_catalog, pg_temp as $$
begin
  return case when value #>> '{}' ~ '^[0-9]{4}-[0-9]{2}-[0-9]{2}' then (value #>> '{}')::timestamptz end;
exception when data_exception then
  return null;
end $$;

-- Below, at or above zero, for two values of one type.
create or replace function postern_private.json_order(one jsonb, other jsonb) returns integer
language sql immutable parallel safe
return case when jsonb_typeof(one) = nullif(jsonb_typeof(other), 'null') then jsonb_cmp(one, other) end;

create or replace function postern_private.json_lists(list jsonb, item jsonb) returns boolean
language sql immutable parallel safe
return case when jsonb_typeof(list) = 'array' and jsonb_typeof(item) <> 'null' then list @> jsonb_set('[0]', '{0}', item) end;

create or replace function postern_private.json_contains(whole jsonb, part jsonb) returns boolean
language sql immutable parallel safe
return coalesce(postern_private.json_lists(whole, part), strpos(postern_private.json_text(whole), postern_private.json_text(part)) > 0);

-- What "in" asks: whether a list holds the item, or an object has it as a key.
create or replace function postern_private.json_holds(whole jsonb, item jsonb) returns boolean
language sql immutable parallel safe
return case jsonb_typeof(whole) when 'object' then whole ? postern_private.json_text(item) else postern_private.json_lists(whole, item) end;

create or replace function postern_private.json_list(value jsonb) returns jsonb
language sql immutable parallel safe
return case jsonb_typeof(value) when 'array' then value end;

-- The style is fixed, since it decides how far a leading minus reaches.
create or replace function postern_private.json_duration(value jsonb) returns interval
language plpgsql stable set intervalstyle = 'postgres' set search_path = pg_catalog, pg_temp as $$
begin
  return case jsonb_typeof(value) when 'string' then (value #>> '{}')::interval end;
exception when data_exception then
  return null;
end $$;

create or replace function postern_private.fold_json(value jsonb) returns jsonb
language sql immutable parallel safe
return postern_private.fold_case(value::text)::jsonb;
