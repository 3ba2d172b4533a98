-- Policy nodes: JSON that becomes the same tree as rule text. A node's span is its place in the JSON's text.

create or replace function postern_private.refuse_node(problem text, advice text default null) returns void
language sql stable as $$
  select postern_private.fail('invalid_rule', concat_ws(' ', problem || '.', advice));
$$;

-- Each kind's keys. A key holds its default, or null when it is required.
create or replace function postern_private.node_kinds() returns jsonb
language sql immutable as $$
  select jsonb_build_object(
    'AuthzDirectOwner', '{"entity_field": null}'::jsonb,
    'AuthzDirectOwnerAny', '{"entity_fields": null}'::jsonb,
    'AuthzMembership', membership,
    'AuthzEntityMembership', membership || '{"entity_field": null}',
    'AuthzRelatedEntityMembership', membership || related,
    'AuthzPeerOwnership', membership || '{"owner_field": null}',
    'AuthzRelatedPeerOwnership', membership || related,
    'AuthzOrgHierarchy',
    '{"direction": "down", "anchor_field": null, "entity_field": "entity_id", "max_depth": 0}'::jsonb,
    'AuthzTemporal',
      '{"valid_from_field": "", "valid_until_field": "", "valid_from_inclusive": true, "valid_until_inclusive": false}'::jsonb,
    'AuthzPublishable',
      '{"is_published_field": "is_published", "published_at_field": "published_at", "require_published_at": true}'::jsonb,
    'AuthzMemberList', '{"array_field": null}'::jsonb,
    'AuthzRelatedMemberList',
      '{"owned_schema": null, "owned_table": null, "owned_table_key": null,
        "owned_table_ref_key": null, "this_object_key": null}'::jsonb,
    'AuthzAllowAll', '{}'::jsonb,
    'AuthzDenyAll', '{}'::jsonb,
    'BoolExpr', '{"boolop": null, "args": null}'::jsonb
  )
  from (values (
    '{"membership_type": null, "permission": "", "permissions": [], "is_admin": false, "is_owner": false}'::jsonb,
    '{"entity_field": null, "obj_schema": null, "obj_table": null, "obj_field": null, "obj_ref_field": "id"}'::jsonb
  )) as shared (membership, related);
$$;

-- Checks a node, and gives its kind and its keys with their defaults. A misspelt filter must not be ignored.
create or replace function postern_private.read_node(node jsonb, out kind text, out keys jsonb)
language plpgsql stable as $$
declare
  kinds constant jsonb := postern_private.node_kinds();
  key text;
  value jsonb;
  wanted text;
begin
  while jsonb_typeof(node) = 'object' and node ? 'AuthzComposite' and node - 'AuthzComposite' = '{}' loop
    node := node -> 'AuthzComposite';
  end loop;

  if jsonb_typeof(node) = 'object' then
    select e.key, e.value into kind, keys from jsonb_each(node) e where node - e.key = '{}';
  end if;
  if jsonb_typeof(keys) is distinct from 'object' then
    perform postern_private.refuse_node(
      'A policy node is an object with one key', 'Write {"AuthzAllowAll": {}}, for example.'
    );
  elsif not kinds ? kind then
    perform postern_private.refuse_node(
      format('There is no policy node %s', kind), postern_private.suggestion(kind, array(select jsonb_object_keys(kinds)))
    );
  end if;

  keys := jsonb_strip_nulls(keys);
  for key, value in select * from jsonb_each((kinds -> kind) || keys) loop
    wanted := case
      when key in ('args', 'entity_fields') then 'array'
      when key = 'membership_type' then jsonb_typeof(value)
      else replace(jsonb_typeof(kinds -> kind -> key), 'null', 'string')
    end;

    if not kinds -> kind ? key then
      perform postern_private.refuse_node(
        format('%s has no key %s', kind, key), postern_private.suggestion(
          key, array(select jsonb_object_keys(kinds -> kind))
        )
      );
    elsif value = 'null' or (value in ('[]', '""') and keys ? key and key <> 'permissions') then
      perform postern_private.refuse_node(format('%s needs %s', kind, key));
    elsif jsonb_typeof(value) <> wanted
      or (wanted = 'array' and key <> 'args' and value @? 'strict $[*] ? (@.type() != "string")')
    then
      perform postern_private.refuse_node(
        format('%s of %s must be a JSON %s', key, kind, replace(wanted, 'array', 'array of names'))
      );
    elsif key = 'max_depth' and keys ? key and value::text !~ '^[1-9][0-9]{0,2}$' then
      perform postern_private.refuse_node('max_depth must be from 1 to 999');
    end if;
  end loop;
  keys := (kinds -> kind) || keys;
end $$;

create or replace function postern_private.backticked(name text) returns text
language sql immutable as $$
  select '`' || replace(nullif(name, ''), '`', '``') || '`';
$$;

create or replace function postern_private.column_node(name text) returns jsonb
language sql stable as $$
  select postern_private.parse_rule(postern_private.backticked(name));
$$;

create or replace function postern_private.membership_node(op text, keys jsonb, column_name text) returns jsonb
language plpgsql stable as $$
declare
  kind text := case lower(keys ->> 'membership_type')
    when '1' then 'app'
    when '2' then 'organization'
    when 'org' then 'organization'
    when '3' then 'group'
    else lower(keys ->> 'membership_type')
  end;
begin
  if kind not in ('app', 'organization', 'group') then
    perform postern_private.refuse_node('membership_type must be 1 (app), 2 (organization) or 3 (group)');
  elsif kind = 'app' and column_name is not null then
    perform postern_private.refuse_node('Membership of the app cannot be bound to a column', 'Use AuthzMembership.');
  end if;

  return jsonb_build_object(
    'op', op,
    'kind', kind,
    'permissions', array_remove(postern_private.text_array(keys -> 'permissions') || (keys ->> 'permission'), ''),
    'roles', case
      when keys -> 'is_owner' = 'true' then '["owner"]'
      when keys -> 'is_admin' = 'true' then '["owner", "admin"]'
    end::jsonb,
    'args', case when column_name is null then '{}' else array[postern_private.column_node(column_name)] end
  );
end $$;

-- "Some row of that table whose column equals this row's", which needs no foreign key.
create or replace function postern_private.joined_node(
  schema_name text, table_name text, related text, own text, condition jsonb
)
returns jsonb
language sql immutable as $$
  select jsonb_build_object('op', 'some', 'args', array[
    jsonb_build_object('op', 'join', 'table', format('%I.%I', schema_name, table_name), 'related', related, 'own', own),
    condition
  ]);
$$;

create or replace function postern_private.leaf_tree(kind text, keys jsonb) returns jsonb
language plpgsql stable as $$
declare
  op text := case when kind ~ 'Peer' then 'peer' else 'membership' end;
  valid_from text := postern_private.backticked(keys ->> 'valid_from_field');
  valid_until text := postern_private.backticked(keys ->> 'valid_until_field');
begin
  if kind = 'AuthzOrgHierarchy' and lower(keys ->> 'direction') not in ('down', 'up') then
    perform postern_private.refuse_node('direction must be down or up');
  elsif kind = 'AuthzTemporal' and valid_from is null and valid_until is null then
    perform postern_private.refuse_node('AuthzTemporal needs valid_from_field or valid_until_field');
  end if;

  case kind
    when 'AuthzAllowAll', 'AuthzDenyAll' then
      return postern_private.parse_rule((kind = 'AuthzAllowAll')::text);
    when 'AuthzDirectOwner', 'AuthzDirectOwnerAny' then
      return postern_private.parse_rule(string_agg(postern_private.backticked(name) || ' == auth.id', ' || '))
      from jsonb_array_elements_text(
        coalesce(keys -> 'entity_fields', jsonb_build_array(keys -> 'entity_field'))
      ) as name;
    when 'AuthzMembership', 'AuthzEntityMembership', 'AuthzPeerOwnership' then
      return postern_private.membership_node(op, keys, coalesce(keys ->> 'entity_field', keys ->> 'owner_field'));
    when 'AuthzRelatedEntityMembership', 'AuthzRelatedPeerOwnership' then
      return postern_private.joined_node(
        keys ->> 'obj_schema', keys ->> 'obj_table', keys ->> 'obj_ref_field', keys ->> 'entity_field',
        postern_private.membership_node(op, keys, keys ->> 'obj_field')
      );
    when 'AuthzOrgHierarchy' then
      return jsonb_build_object(
        'op', 'hierarchy',
        'goes_down', lower(keys ->> 'direction') = 'down',
        'max_depth', nullif(keys -> 'max_depth', '0'),
        'args',
        array[postern_private.column_node(keys ->> 'entity_field'), postern_private.column_node(keys ->> 'anchor_field')]
      );
    when 'AuthzTemporal' then
      return postern_private.parse_rule(concat_ws(
        ' && ',
        '(' || valid_from || ' == null || ' || valid_from
          || case keys -> 'valid_from_inclusive' when 'true' then ' <= now())' else ' < now())' end,
        '(' || valid_until || ' == null || ' || valid_until
          || case keys -> 'valid_until_inclusive' when 'true' then ' >= now())' else ' > now())' end
      ));
    when 'AuthzPublishable' then
      return postern_private.parse_rule(concat_ws(
        ' && ',
        postern_private.backticked(keys ->> 'is_published_field'),
        case keys -> 'require_published_at' when 'true' then
          format('%1$s != null && %1$s <= now()', postern_private.backticked(keys ->> 'published_at_field'))
        end
      ));
    when 'AuthzMemberList' then
      return postern_private.parse_rule('auth.id in ' || postern_private.backticked(keys ->> 'array_field'));
    when 'AuthzRelatedMemberList' then
      return postern_private.joined_node(
        keys ->> 'owned_schema', keys ->> 'owned_table', keys ->> 'owned_table_ref_key', keys ->> 'this_object_key',
        postern_private.parse_rule('auth.id in ' || postern_private.backticked(keys ->> 'owned_table_key'))
      );
  end case;
end $$;

create or replace function postern_private.parse_node(node jsonb, source text, depth integer) returns jsonb
language plpgsql stable as $$
declare
  entry record := postern_private.read_node(node);
  span jsonb := to_jsonb(array[strpos(source, node::text), strpos(source, node::text) + length(node::text)]);
  op text := case upper(entry.keys ->> 'boolop')
    when 'AND_EXPR' then 'and'
    when 'OR_EXPR' then 'or'
    when 'NOT_EXPR' then 'not'
  end;
  arguments jsonb[] := '{}';
begin
  if entry.kind <> 'BoolExpr' then
    -- What a leaf is made of has no text of its own, so all of it takes the leaf's place.
    return regexp_replace(
      postern_private.leaf_tree(entry.kind, entry.keys)::text, '"span": \[\d+, \d+\]', '"span": ' || span::text, 'g'
    )::jsonb || jsonb_build_object('span', span, 'leaf', entry.kind);
  elsif op is null then
    perform postern_private.refuse_node('boolop must be AND_EXPR, OR_EXPR or NOT_EXPR');
  elsif op = 'not' and jsonb_array_length(entry.keys -> 'args') <> 1 then
    perform postern_private.refuse_node('NOT_EXPR takes one node');
  elsif depth = 16 then
    perform postern_private.refuse_node('The policy passes the limit of 16 levels of nesting');
  end if;

  for i in 0 .. jsonb_array_length(entry.keys -> 'args') - 1 loop
    arguments := arguments || postern_private.parse_node(entry.keys -> 'args' -> i, source, depth + 1);
  end loop;
  return jsonb_build_object('op', op, 'args', arguments, 'span', span);
end $$;

create or replace function postern.add_policy(
  table_name regclass,
  actions text,
  node jsonb,
  permissive boolean default true,
  name text default null
) returns text
language plpgsql as $$
declare
  action_list text[] := postern_private.table_actions(table_name, actions);
  tree jsonb;
begin
  if length(node::text) > 10000 then
    perform postern_private.refuse_node('The policy passes the limit of 10,000 characters');
  end if;

  tree := postern_private.parse_node(node, node::text, 0);
  if tree @? '$.**.leaf ? (@ == "AuthzPublishable")' and not action_list <@ '{list,detail}' then
    perform postern_private.refuse_node('AuthzPublishable is for reading only', 'On a write it would forbid drafts.');
  end if;

  -- A restrictive node must be true, which is to say that its negation is a deny.
  return postern_private.add_table_rule(
    table_name,
    null,
    case when permissive then 'allow' else 'deny' end,
    action_list,
    node::text,
    case when permissive then tree else jsonb_build_object('op', 'not', 'args', array[tree], 'span', tree -> 'span') end,
    name
  );
end $$;

comment on function postern.add_policy is
  'Adds a rule written as JSON nodes. One permissive policy must hold, and every restrictive one. Returns its name.';
