-- Each of these returns its value as it is stored, or raises a validation error that names the field.

-- Blank text is null.
create or replace function postern_private.clean_text(
  field text,
  value text,
  maximum integer,
  is_multiline boolean default false
) returns text
language plpgsql stable as $$
begin
  value := nullif(postern_private.trim_spaces(value), '');

  if length(value) > maximum then
    perform postern_private.fail_field(field, format('must be at most %s characters', maximum));
  elsif not is_multiline and value ~ '[\x01-\x1f\x7f\u2028\u2029]' then
    perform postern_private.fail_field(field, 'must be one line, without control characters');
  end if;
  return value;
end $$;

create or replace function postern_private.require_text(field text, value text, maximum integer) returns text
language plpgsql stable as $$
begin
  value := postern_private.clean_text(field, value, maximum);

  if value is null then
    perform postern_private.fail_field(field, 'is required');
  end if;
  return value;
end $$;

-- The code of a role or a group, or the name of a provider or an issuer.
create or replace function postern_private.require_code(code text, field text default 'code', maximum integer default 63)
returns text
language plpgsql stable as $$
begin
  code := lower(postern_private.require_text(field, code, maximum));

  if code !~ '^[a-z0-9][a-z0-9_-]*$' then
    perform postern_private.fail_field(field, 'must be letters, digits, hyphens and underscores');
  end if;
  return code;
end $$;

-- These end up in pages and mail, so no other scheme is let through.
create or replace function postern_private.clean_url(field text, value text) returns text
language plpgsql stable as $$
begin
  value := postern_private.clean_text(field, value, 2000);

  if value ~ '^[^:/.]+\.[^:/]+(/|$)' then
    value := 'https://' || value;
  end if;

  if value !~* '^https?://[^\s/?#<>"]+[^\s<>"]*$' then
    perform postern_private.fail_field(field, 'must be an http or https address');
  end if;
  return value;
end $$;

create or replace function postern_private.require_domain(field text, value text) returns text
language plpgsql stable as $$
declare
  domain text := postern_private.normalize_domain(regexp_replace(value, '^\s*(https?://|@)|/\s*$', '', 'gi'));
begin
  if domain is null or domain !~ '\.[a-z][^.]*$' then
    perform postern_private.fail_field(field, 'must be a domain name, such as example.com');
  end if;
  return domain;
end $$;

create or replace function postern_private.require_between(field text, value integer, minimum integer, maximum integer)
returns integer
language plpgsql stable as $$
begin
  if value is null or value not between minimum and maximum then
    perform postern_private.fail_field(field, format('must be from %s to %s', minimum, maximum));
  end if;
  return value;
end $$;

-- Trimmed, sorted, and without blanks or repeats.
create or replace function postern_private.clean_list(field text, items text[]) returns text[]
language plpgsql stable as $$
begin
  if cardinality(items) > 1000 then
    perform postern_private.fail_field(field, 'must have at most 1000 items');
  end if;

  return array(
    select distinct trimmed
    from unnest(items) as item, postern_private.clean_text(field, item, 300) as trimmed
    where trimmed is not null
    order by 1
  );
end $$;

create or replace function postern_private.require_permissions(codes text[]) returns text[]
language plpgsql stable as $$
declare
  unknown text;
begin
  codes := postern_private.clean_list('permissions', codes);

  select string_agg(wanted, ', ') into unknown
  from unnest(codes) as wanted
  where not exists (select from postern_public.permissions p where p.code = wanted);

  if unknown is not null then
    perform postern_private.fail('permission_not_found', format('The catalogue has no permission %s.', unknown));
  end if;
  return codes;
end $$;

-- The ids of an organization's roles with these codes.
create or replace function postern_private.find_roles(organization_id uuid, codes text[]) returns uuid[]
language plpgsql stable as $$
declare
  role_ids uuid[];
  unknown text;
begin
  select array_agg(distinct r.id), string_agg(wanted, ', ') filter (where r.id is null)
  into role_ids, unknown
  from unnest(postern_private.clean_list('roles', codes)) as wanted
  left join postern_public.roles r on r.organization_id = find_roles.organization_id and r.code = lower(wanted);

  if unknown is not null then
    perform postern_private.fail('role_not_found', format('This organization has no role %s.', unknown));
  end if;
  return coalesce(role_ids, '{}');
end $$;

-- Ownership is given to one person at a time, by name. It cannot come from a group, a default or another role.
create or replace function postern_private.find_shareable_roles(organization_id uuid, field text, codes text[])
returns uuid[]
language plpgsql stable as $$
declare
  role_ids uuid[] := postern_private.find_roles(organization_id, codes);
begin
  if 'owner' = any (postern_private.role_codes(role_ids)) then
    perform postern_private.fail_field(field, 'cannot include owner, which only a person can hold, directly');
  end if;
  return role_ids;
end $$;
