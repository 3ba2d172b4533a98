-- lower() follows the database's locale, and under "C" it leaves É alone. Use the best collation at hand.
do $$
begin
  execute format(
    'create or replace function postern_private.fold_case(value text) returns text
    language sql immutable strict parallel safe return lower(value collate pg_catalog.%I)',
    (
      select name
      from unnest(array['pg_c_utf8', 'C.utf8', 'und-x-icu', 'default']) with ordinality as preferred (name, rank)
      where to_regcollation(format('pg_catalog.%I', name)) is not null
      order by rank
      limit 1
    )
  );
end $$;

-- Pasted text brings no-break and zero-width spaces along.
create or replace function postern_private.trim_spaces(value text) returns text
language sql immutable strict as $$
  select btrim(value, E' \t\r\n' || U&'\00A0\2002\2003\2009\200B\200E\200F\202F\3000\FEFF');
$$;

-- A domain in lower-case ASCII, or null when it is not one.
create or replace function postern_private.normalize_domain(domain text) returns text
language plpgsql immutable strict as $$
begin
  if length(domain) > 300 then
    return null;
  end if;

  domain := postern_private.fold_case(normalize(postern_private.trim_spaces(domain), nfkc));
  domain := regexp_replace(replace(domain, U&'\3002', '.'), '\.$', '');

  select string_agg(postern_private.punycode(label), '.' order by position)
  into domain
  from string_to_table(domain, '.') with ordinality as labels (label, position);

  if length(domain) <= 253 and domain || '.' ~ '^([a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?\.)+$' then
    return domain;
  end if;
  return null;
end $$;

-- The one spelling in which an address is stored and compared, or null when it is not an address.
-- Nothing that could end or extend a mail header is let through.
create or replace function postern_private.normalize_email(email text) returns text
language plpgsql immutable strict as $$
declare
  parts text[] := string_to_array(postern_private.trim_spaces(email), '@');
  local_part text;
  address text;
begin
  if length(email) > 1000 or cardinality(parts) <> 2 then
    return null;
  end if;

  local_part := postern_private.fold_case(normalize(parts[1], nfc));
  address := local_part || '@' || postern_private.normalize_domain(parts[2]);

  if octet_length(local_part) > 64
    or octet_length(address) > 254
    or local_part ~ '[\x01-\x20\x7f-\xa0\u2000-\u200f\u2028-\u202f"(),:;<>\[\]\\]|^\.|\.\.|\.$|^$'
  then
    return null;
  end if;
  return address;
end $$;

create or replace function postern_private.require_email(email text) returns text
language plpgsql stable as $$
declare
  address text := postern_private.normalize_email(email);
begin
  if address is null then
    perform postern_private.fail_field('email', 'must be an email address');
  end if;
  return address;
end $$;
