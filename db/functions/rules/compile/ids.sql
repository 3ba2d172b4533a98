-- A column that holds people or organizations is compared in its own type, so that its index serves. A uuid column
-- holds Postern's ids. Any other holds the keys of the adopted table, or without one the ids as text.
-- The kind is users or organizations.

-- What a key must be cast to for a value of this type, or null when such a value cannot hold one.
create or replace function postern_private.key_cast(kind text, type regtype) returns text
language sql stable as $$
  select case postern_private.type_family(type)
    when 'text' then case when type = 'bpchar'::regtype then '::bpchar' else '' end
    when 'a number' then (
      select '::' || key_type from postern_private.key_type(kind) as key_type where postern_private.type_family(key_type) = 'a number'
    )
  end;
$$;

-- The caller, or their organization, as a value for a column of this type. Null when it cannot be one.
create or replace function postern_private.own_id_sql(kind text, type regtype) returns text
language sql stable as $$
  select case
    when postern_private.base_type(type) <> 'uuid'::regtype then
      format('postern.%s_key()', left(kind, -1)) || postern_private.key_cast(kind, postern_private.base_type(type))
    when kind = 'users' then 'postern.principal_id()'
    else 'postern.organization_id()'
  end;
$$;

-- Any id, likewise.
create or replace function postern_private.id_sql(kind text, sql text, type regtype) returns text
language sql stable as $$
  select case postern_private.base_type(type)
    when 'uuid'::regtype then sql
    else format('postern_private.key_of(%L, %s)', kind, sql) || postern_private.key_cast(kind, postern_private.base_type(type))
  end;
$$;

-- The organization that the caller acts in, once per statement. A guest on this table, if one is given, borrows their link's.
create or replace function postern_private.caller_tenant_sql(shared_id regclass, type regtype) returns text
language sql stable as $$
  select format('(select %s)', case
    when shared_id is null then postern_private.own_id_sql('organizations', type)
    else postern_private.id_sql(
      'organizations',
      format('coalesce(postern.organization_id(), (postern_private.guest_share(%L) ->> ''organization_id'')::uuid)', shared_id),
      type
    )
  end);
$$;

-- The id of the organization that a row belongs to.
create or replace function postern_private.tenant_id_sql(table_id regclass, tenant_column text) returns text
language sql stable as $$
  select case
    when tenant_column is null then 'null::uuid'
    when postern_private.base_type(postern_private.column_type(table_id, tenant_column)) = 'uuid'::regtype then quote_ident(tenant_column)
    else format('postern_private.id_of(''organizations'', %I::text)', tenant_column)
  end;
$$;

-- The test on t for an organization's rows.
create or replace function postern_private.of_tenant_sql(table_id regclass, tenant_column text, organization_id uuid) returns text
language sql stable as $$
  select format('t.%I = %L', tenant_column, case postern_private.base_type(postern_private.column_type(table_id, tenant_column))
    when 'uuid'::regtype then organization_id::text
    else postern_private.key_of('organizations', organization_id)
  end);
$$;

create or replace function postern_private.require_tenant_column(table_id regclass, tenant_column text) returns void
language plpgsql stable as $$
declare
  type regtype := postern_private.require_column(table_id, tenant_column);
begin
  if not postern_private.is_key_type(type) or postern_private.own_id_sql('organizations', type) is null then
    perform postern_private.fail_field(
      'tenant_column', 'must be of type uuid or text, or an integer once postern.adopt_organizations has taken such keys'
    );
  end if;
end $$;

-- Makes auth.id or auth.organization.id the adopted key, when what it meets is JSON or a text that is no uuid.
create or replace function postern_private.fit_id(term postern_private.term, other postern_private.term)
returns postern_private.term
language plpgsql stable as $$
begin
  if term.id_of is not null and postern_private.key_type(term.id_of) <> 'uuid'::regtype and (
    other.type = 'jsonb'::regtype
    or (other.type = 'unknown'::regtype and other.node ->> 'value' is not null and postern_private.json_uuid(other.node -> 'value') is null)
  ) then
    return postern_private.coerce(term, postern_private.key_type(term.id_of));
  end if;
  return term;
end $$;

-- A value that names a person or an organization, in the type in which it does so.
create or replace function postern_private.as_id(term postern_private.term, kind text) returns postern_private.term
language plpgsql stable as $$
declare
  key postern_private.term;
begin
  if term.type not in ('unknown'::regtype, 'jsonb'::regtype) and postern_private.key_cast(kind, term.type) is not null then
    return term;
  end if;

  key.id_of := kind;
  key.type := 'uuid';
  return postern_private.coerce(term, (postern_private.fit_id(key, term)).type);
end $$;

-- Whether a value is among the ids that a row-independent call returns. Groups, and ids of any kind, have no keys of
-- their own, and only people's count there.
create or replace function postern_private.among_ids(value postern_private.term, kind text, ids_sql text, scope jsonb)
returns postern_private.term
language plpgsql as $$
declare
  list_sql text;
begin
  value := postern_private.as_id(value, case kind when 'any' then 'users' else kind end);
  list_sql := case
    when value.type = 'uuid'::regtype then format('(select %s)::uuid[]', ids_sql)
    when kind = 'any' and postern_private.type_family(value.type) = 'text' then
      format('(select postern_private.keys_of(''users'', ids) || ids::text[] from %s as ids)::text[]', ids_sql)
    else format(
      '(select postern_private.keys_of(%L, %s)%s[])%3$s[]',
      replace(kind, 'any', 'users'),
      ids_sql,
      coalesce(nullif(postern_private.key_cast(replace(kind, 'any', 'users'), value.type), ''), '::text')
    )
  end;
  return postern_private.test_value(value, format('%%1$s = any (%s)', replace(list_sql, '%', '%%')), value.uses <> '{}', scope);
end $$;

create or replace function postern_private.is_auth_attribute(step jsonb) returns boolean
language plpgsql stable as $$
begin
  return not step ? 'is_quoted' and exists (select from postern_private.auth_attributes a where split_part(a.path, '.', 1) = step ->> 'name');
end $$;

-- Whether the step after auth leads into the caller's adopted row. The language's own names win, unless they are quoted or give way.
create or replace function postern_private.names_adopted_row(step jsonb) returns boolean
language plpgsql stable as $$
declare
  table_id regclass := (postern_private.adoption('users')).table_id;
begin
  if table_id is null or (postern_private.is_auth_attribute(step) and step ->> 'name' <> all (postern_private.yielding_auth_names())) then
    return false;
  end if;
  return postern_private.column_type(table_id, step ->> 'name') is not null
    or exists (select from postern_private.named_relations(table_id, step));
end $$;

-- The same, or into a table of the app's whose foreign key leads to the principals.
create or replace function postern_private.names_callers_row(step jsonb) returns boolean
language plpgsql stable as $$
begin
  if postern_private.names_adopted_row(step) then
    return true;
  elsif step is null or postern_private.is_auth_attribute(step) then
    return false;
  end if;
  return exists (select from postern_private.named_relations('postern_public.principals', step || '{"is_from_caller": true}'));
end $$;

-- The hops to such a table. Where the judged row has no tenant, they stay in the one that the caller acts in.
create or replace function postern_private.principal_hops(step jsonb, scope jsonb) returns jsonb
language sql stable as $$
  select postern_private.add_hop(
    hops, hops -> 0, postern_private.find_hop('postern_public.principals', hops #>> '{0,alias}', step || '{"is_from_caller": true}'), scope
  )
  from postern_private.add_hop(
    '[]',
    jsonb_build_object('anchor', coalesce(postern_private.own_anchor(scope -> 'this'), '{"is_caller": true}')),
    '{"table": "postern_public.principals", "is_many": false, "is_caller": true, "keys": ["id"], "outer": ["(select postern.principal_id())"]}',
    scope
  ) as hops;
$$;

-- The hop to the caller's adopted row. What it starts from is no column, and is told from one by its bracket.
create or replace function postern_private.caller_hop() returns jsonb
language sql stable as $$
  select jsonb_build_object(
    'table', a.table_id,
    'is_many', false,
    'is_caller', true,
    'keys', array[a.columns ->> 'key'],
    'outer', array[format('(select %s)', postern_private.own_id_sql('users', a.key_type))]
  )
  from postern_private.adoption('users') a;
$$;
