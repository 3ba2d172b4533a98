-- The client's address, and whether it lies in a network. An IPv4 address that is written as IPv6 counts as IPv4.

create or replace function postern_private.unmapped(address inet) returns inet
language sql immutable parallel safe
return case
  when address <<= '::ffff:0:0/96' then set_masklen('0.0.0.0'::inet + (host(address)::inet - '::ffff:0:0'::inet), masklen(address) - 96)
  else address
end;

-- A request that came without an address must not borrow that of the server's connection.
create or replace function postern_private.caller_address() returns inet
language plpgsql stable security definer parallel restricted set search_path = pg_catalog, pg_temp as $$
declare
  context pg_catalog.jsonb := postern_private.context();
  address pg_catalog.inet := case when context is null then inet_client_addr() else (context #>> '{request,address}')::inet end;
begin
  return postern_private.unmapped(address);
end $$;

create or replace function postern_private.in_networks(address inet, networks inet[]) returns boolean
language sql immutable strict parallel safe
return exists (select from unnest(networks) as network where postern_private.unmapped(address) <<= postern_private.unmapped(network));

-- Null for anything else, so that no row can make a rule raise.
create or replace function postern_private.json_network(value jsonb) returns inet
language plpgsql immutable strict as $$
begin
  return case pg_catalog.jsonb_typeof(value) when 'string' then (value #>> '{}')::pg_catalog.inet end;
exception when data_exception then
  return null;
end $$;

-- One network, or a list of them.
create or replace function postern_private.json_networks(value jsonb) returns inet[]
language sql immutable strict
return case jsonb_typeof(value)
  when 'array' then array(select postern_private.json_network(item) from jsonb_array_elements(value) as item)
  else nullif(array[postern_private.json_network(value)], '{null}')
end;
