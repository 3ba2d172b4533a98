-- Field filters name top-level properties, and cover their translations too.

create or replace function postern_private.grant_filter(given postern_public.content_grants)
returns postern_private.field_filter
language sql immutable parallel safe
return row(given.fields is not null, coalesce(given.fields, given.except_fields, '{}'))::postern_private.field_filter;

create or replace function postern_private.permits_field(filter postern_private.field_filter, name text) returns boolean
language sql immutable parallel safe
return coalesce((name = any (filter.names)) = filter.is_only, false);

create or replace function postern_private.unite_filters(
  one postern_private.field_filter,
  other postern_private.field_filter
) returns postern_private.field_filter
language plpgsql immutable as $$
begin
  if one.is_only is null or one = other then
    return other;
  elsif one.is_only and other.is_only then
    return (true, one.names || other.names);
  end if;

  return (false, array(
    select name
    from unnest(one.names || other.names) as name
    where not postern_private.permits_field(one, name) and not postern_private.permits_field(other, name)
  ));
end $$;

-- Whether the wider filter permits every name that the narrower one does.
create or replace function postern_private.filter_covers(
  wider postern_private.field_filter,
  narrower postern_private.field_filter
) returns boolean
language sql immutable
return case
  when narrower.is_only is null then true
  when wider.is_only is null then false
  when wider.is_only then narrower.is_only and wider.names @> narrower.names
  when narrower.is_only then not wider.names && narrower.names
  else narrower.names @> wider.names
end;

create or replace function postern_private.filter_properties(properties jsonb, filter postern_private.field_filter)
returns jsonb
language plpgsql immutable as $$
declare
  kept pg_catalog.jsonb;
  name pg_catalog.text;
begin
  if not filter.is_only then
    return properties - filter.names;
  end if;

  kept := '{}';
  foreach name in array coalesce(filter.names, '{}') loop
    if properties ? name then
      kept := kept || jsonb_build_object(name, properties -> name);
    end if;
  end loop;
  return kept;
end $$;

-- A locale with nothing left is left out, or it would tell of the hidden properties.
create or replace function postern_private.filter_translations(translations jsonb, filter postern_private.field_filter)
returns jsonb
language sql immutable
begin atomic
  select coalesce(jsonb_object_agg(t.key, kept), '{}')
  from jsonb_each(translations) t, postern_private.filter_properties(t.value, filter) as kept
  where kept <> '{}';
end;

-- It judges the names alone. Letting an unchanged value pass would let a caller test guesses.
create or replace function postern_private.require_writable(filter postern_private.field_filter, changes jsonb)
returns void
language plpgsql stable as $$
declare
  refused text := (
    select min(name) from jsonb_object_keys(changes) as name where not postern_private.permits_field(filter, name)
  );
begin
  if refused is not null then
    perform postern_private.fail('forbidden', format('You may not write the property %s.', left(refused, 100)));
  end if;
end $$;
