-- The compilers of the operators that only policy nodes produce.

create or replace function postern_private.membership_call(function_name text, node jsonb) returns text
language sql immutable as $$
  select format(
    'postern_private.%s(%L, %L, %L)',
    function_name,
    node ->> 'kind',
    postern_private.text_array(node -> 'permissions'),
    postern_private.text_array(nullif(node -> 'roles', 'null'))
  );
$$;

create or replace function postern_private.compile_membership(node jsonb, arguments postern_private.term[], scope jsonb)
returns postern_private.term
language plpgsql as $$
declare
  ids_sql text := postern_private.membership_call('member_entity_ids', node);
  has_filters boolean := node -> 'permissions' <> '[]' or node -> 'roles' <> 'null';
begin
  if cardinality(arguments) = 1 then
    return postern_private.never_unknown(postern_private.among_ids(arguments[1], node ->> 'kind' || 's', ids_sql, scope));
  end if;

  -- Anyone can make an organization, so only a superadmin holds a role or a permission across the app.
  -- Everyone runs their personal organization, so unbound filters would mean nothing if it counted.
  return postern_private.new_condition(case
    when node ->> 'kind' = 'app' and has_filters then 'postern_private.context() @> ''{"is_superadmin": true}'' is true'
    when node ->> 'kind' = 'app' then 'postern.principal_id() is not null'
    when has_filters then format('cardinality(array_remove(%s, postern.principal_id())) > 0', ids_sql)
    else format('cardinality(%s) > 0', ids_sql)
  end);
end $$;

create or replace function postern_private.compile_peer(node jsonb, arguments postern_private.term[], scope jsonb)
returns postern_private.term
language sql stable as $$
  select postern_private.never_unknown(postern_private.new_condition(format(
    '%s in (select %s from %s as peer_id)',
    person.sql,
    postern_private.id_sql('users', 'peer_id', person.type),
    postern_private.membership_call('peer_ids', compile_peer.node)
  )))
  from postern_private.as_id(arguments[1], 'users') as person;
$$;

create or replace function postern_private.compile_hierarchy(node jsonb, arguments postern_private.term[], scope jsonb)
returns postern_private.term
language sql stable as $$
  select postern_private.never_unknown(postern_private.new_condition(format(
    '(%s, %s) in (select %s, %s from postern_private.hierarchy(%s, %s) as reached)',
    organization.sql,
    person.sql,
    postern_private.id_sql('organizations', 'reached.organization_id', organization.type),
    postern_private.id_sql('users', 'reached.principal_id', person.type),
    compile_hierarchy.node -> 'goes_down',
    compile_hierarchy.node -> 'max_depth'
  )))
  from postern_private.as_id(arguments[1], 'organizations') as organization, postern_private.as_id(arguments[2], 'users') as person;
$$;

create or replace function postern_private.join_hops(node jsonb, scope jsonb) returns jsonb
language plpgsql stable as $$
declare
  table_id regclass := to_regclass(node ->> 'table');
begin
  if table_id is null then
    perform postern_private.refuse_node(format('There is no table %s', node ->> 'table'));
  end if;
  perform postern_private.require_column(table_id, node ->> 'related');
  perform postern_private.require_column((scope #>> '{row,table}')::regclass, node ->> 'own');

  return postern_private.add_hop(
    '[]',
    scope -> 'row',
    jsonb_build_object(
      'table', table_id,
      'is_many', true,
      'keys', array[node ->> 'related'],
      'outer', postern_private.qualified(scope #>> '{row,alias}', array[node ->> 'own'])
    ),
    scope
  );
end $$;
