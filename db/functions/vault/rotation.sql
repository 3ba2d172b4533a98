-- What `postern keys rotate` works with, as the owner.

-- Everything that is encrypted under POSTERN_SECRET: a unique column to go by, and SQL for a row's binding.
create or replace view postern_private.encrypted_columns (table_name, column_name, key_column, binding) as
values
  ('postern_private.audit_key', 'encrypted_key', 'is_only_row', $$'audit key'$$),
  ('postern_private.providers', 'encrypted_client_secret', 'id', $$'provider ' || id$$),
  ('postern_private.signing_keys', 'encrypted_private_key', 'id', $$'signing key ' || id$$),
  ('postern_private.totp_factors', 'encrypted_secret', 'principal_id', $$'totp ' || principal_id$$),
  ('postern_private.vault_keys', 'encrypted_key', 'organization_id', $$'vault key ' || organization_id$$);

-- Raises if the list misses a column, since dropping the old secret would then lose what it holds.
create or replace function postern_private.list_encrypted_columns() returns table (table_name text, column_name text)
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
declare
  missed text;
begin
  select string_agg(format('%s.%s', c.oid::regclass, a.attname), ', ') into missed
  from pg_attribute a
  join pg_class c on c.oid = a.attrelid
  where c.relkind in ('r', 'p')
    and c.relnamespace::regnamespace::text in ('postern_public', 'postern_private')
    and a.attname ^@ 'encrypted_'
    and (c.oid::regclass::text, a.attname::text) not in (select e.table_name, e.column_name from postern_private.encrypted_columns e);

  if missed is not null then
    raise 'postern_private.encrypted_columns does not list %', missed;
  end if;
  return query select e.table_name, e.column_name from postern_private.encrypted_columns e;
end $$;

create or replace function postern_private.read_encrypted(table_name text, column_name text, after_key text, maximum integer)
returns table (key text, binding text, sealed bytea)
language plpgsql stable as $$
declare
  source postern_private.encrypted_columns;
begin
  select * into strict source
  from postern_private.encrypted_columns e
  where e.table_name = read_encrypted.table_name and e.column_name = read_encrypted.column_name;

  return query execute format(
    'select t.%1$I::text, (%2$s)::text, t.%3$I from %4$s t
    where t.%3$I is not null and (%5$L::text is null or t.%1$I > %5$L)
    order by t.%1$I limit %6$s',
    source.key_column, source.binding, source.column_name, source.table_name, after_key, maximum
  );
end $$;

-- False when the value has changed since it was read.
create or replace function postern_private.replace_encrypted(table_name text, column_name text, key text, old bytea, new bytea)
returns boolean
language plpgsql as $$
declare
  is_replaced boolean;
begin
  execute (
    select format(
      'update %1$s set %2$I = $2 where %3$I = %4$L and %2$I = $1 returning true', e.table_name, e.column_name, e.key_column, key
    )
    from postern_private.encrypted_columns e
    where e.table_name = replace_encrypted.table_name and e.column_name = replace_encrypted.column_name
  ) into is_replaced using old, new;
  return coalesce(is_replaced, false);
end $$;

create or replace function postern_private.record_rotation(moved integer, unreadable integer) returns void
language sql as $$
  select postern_private.audit(
    'keys.rotated', null::text, after => jsonb_build_object('moved', moved, 'unreadable', unreadable)
  );
$$;
