-- can(relation, action) reads a view of the related table's keys, narrowed by that table's rules.
-- The view is replaced when those rules change, so the rules that lean on it need no compiling again.

create or replace function postern_private.write_delegation(delegation postern_private.delegations, condition text)
returns void
language plpgsql as $$
begin
  execute format(
    'create or replace view %s as select %s from %s where %s',
    delegation.view_name,
    array_to_string(postern_private.qualified(null, delegation.columns), ', '),
    delegation.table_id,
    condition
  );
  execute format('grant select on %s to postern_app', delegation.view_name);
end $$;

-- Format 1 named views by a digest. This one is renamed and not made anew, since its table may be one that an upgrade
-- has to leave as it was compiled.
create or replace function postern_private.rename_delegation(old_name text, new_name text) returns text
language plpgsql as $$
begin
  perform postern_private.lock_relations(array[to_regclass(old_name)]);
  execute format('alter view if exists %s rename to %I', old_name, (parse_ident(new_name))[2]);

  update postern_private.delegations d set view_name = new_name where d.view_name = old_name;
  update postern_private.rules r
  set sql = replace(r.sql, old_name, new_name), delegations = array_replace(r.delegations, old_name, new_name)
  where old_name = any (r.delegations);
  return new_name;
end $$;

create or replace function postern_private.delegation_view(table_id regclass, action text, columns text[]) returns text
language plpgsql as $$
declare
  wanted text := postern_private.wanted_name(
    table_id, format('can_%s_by_%s', replace(action, 'list', 'read'), array_to_string(columns, '_'))
  );
  delegation postern_private.delegations;
begin
  select * into delegation
  from postern_private.delegations d
  where (d.table_id, d.action, d.columns) = (delegation_view.table_id, delegation_view.action, delegation_view.columns);

  if not found then
    insert into postern_private.delegations
    values (postern_private.new_view_name(wanted), table_id, action, columns)
    returning * into delegation;
  elsif delegation.view_name ~ '_[0-9a-f]{12}"?$' and strpos(delegation.view_name, wanted) = 0 then
    delegation.view_name := postern_private.rename_delegation(delegation.view_name, postern_private.new_view_name(wanted));
  end if;

  if to_regclass(delegation.view_name) is null then
    perform postern_private.write_delegation(delegation, 'false');
    update postern_private.protected_tables t set is_stale = true where t.table_id = delegation.table_id;
  end if;
  return delegation.view_name;
end $$;

-- The relation of a can(), and the some, every or none that ends it. A relation that has such a name itself comes first.
create or replace function postern_private.can_target(path jsonb, scope jsonb, out hops jsonb, out quantifier text)
language plpgsql stable as $$
begin
  if jsonb_array_length(path -> 'steps') > 1 and path #>> '{steps,-1,name}' in ('some', 'every', 'none')
    and not path #> '{steps,-1}' ? 'is_quoted'
  then
    begin
      hops := postern_private.relation_hops(path, scope);
      return;
    exception when sqlstate 'PT400' then
      quantifier := path #>> '{steps,-1,name}';
      path := path #- '{steps,-1}';
    end;
  end if;
  hops := postern_private.relation_hops(path, scope);
end $$;

-- Each related row is looked up among those that its table's rules allow, by its primary key.
create or replace function postern_private.compile_can_every(node jsonb, hops jsonb, action text, scope jsonb)
returns postern_private.term
language plpgsql as $$
declare
  table_id regclass := hops #>> '{-1,table}';
  key text[] := postern_private.primary_key(table_id);
  beyond jsonb := postern_private.scope_beyond(scope, hops, null);
  term postern_private.term := postern_private.new_condition('true');
  lookup jsonb;
begin
  if key is null then
    perform postern_private.refuse_rule(node #> '{args,0}', format('can() of every row needs %s to have a primary key', table_id));
  end if;

  term.delegations := array[postern_private.delegation_view(table_id, action, key)];
  lookup := postern_private.add_hop('[]', hops -> -1, jsonb_build_object(
    'table', table_id,
    'is_many', false,
    'keys', key,
    'outer', postern_private.qualified(hops #>> '{-1,alias}', key),
    'view', term.delegations[1]
  ), beyond);
  return postern_private.compile_quantifier('every', hops, postern_private.bring_back(term, lookup, beyond), scope);
end $$;

create or replace function postern_private.compile_can(node jsonb, arguments postern_private.term[], scope jsonb)
returns postern_private.term
language plpgsql as $$
declare
  actions constant text[] := '{read,list,detail,create,update,delete,share}';
  action text := coalesce(node #>> '{args,1,value}', node #>> '{args,1,steps,0,name}', '');
  is_by_key boolean := cardinality(arguments) = 1;
  hops jsonb;
  quantifier text;
  table_id regclass;
  term postern_private.term := postern_private.new_condition('true');
begin
  if action <> all (actions) then
    perform postern_private.refuse_rule(
      node #> '{args,1}', 'Expected an action', postern_private.suggestion(action, actions)
    );
  elsif is_by_key <> scope ? 'args' then
    perform postern_private.refuse_rule(
      node, 'A table''s rule takes can(relation, action), and a function''s can(''schema.table'', action, key)'
    );
  elsif is_by_key then
    table_id := postern_private.find_protected(node #>> '{args,0,value}');
  else
    select * into hops, quantifier from postern_private.can_target(node #> '{args,0}', scope);
    select t.table_id into table_id
    from postern_private.protected_tables t
    where t.table_id = (hops #>> '{-1,table}')::regclass;
  end if;

  if table_id is null then
    perform postern_private.refuse_rule(
      node #> '{args,0}', 'Expected a protected table', 'Call postern.protect on it first.'
    );
  elsif is_by_key then
    return postern_private.new_condition(format('postern.can(%L, %L, %s)', table_id, action, coalesce(
      case when (arguments[1]).id_of is not null then postern_private.own_id_sql(
        (arguments[1]).id_of, postern_private.column_type(table_id, (postern_private.primary_key(table_id))[1])
      ) end,
      (arguments[1]).sql
    )));
  elsif quantifier = 'every' then
    return postern_private.compile_can_every(node, hops, replace(action, 'read', 'list'), scope);
  end if;

  term.delegations := array[postern_private.delegation_view(
    table_id, replace(action, 'read', 'list'), postern_private.text_array(hops #> '{-1,keys}')
  )];
  term := postern_private.bring_back(term, jsonb_set(hops, '{-1,view}', to_jsonb(term.delegations[1])), scope);
  return case quantifier when 'none' then postern_private.negate(term) else term end;
end $$;

create or replace function postern_private.refuse_cycles(rule postern_private.rules) returns void
language plpgsql stable as $$
declare
  cycle text;
begin
  if rule.column_name is not null or rule.delegations = '{}' then
    return;
  end if;

  with recursive walk (table_id, action, trail, is_cycle) as (
    select rule.table_id, action, array[format('%s (%s)', rule.table_id, rule.name)], false
    from unnest(rule.actions) as action
    union
    select d.table_id, d.action, w.trail || step, d.table_id = rule.table_id and d.action = any (rule.actions)
    from walk w
    join postern_private.rules r on r.table_id = w.table_id and w.action = any (r.actions) and r.column_name is null
    join postern_private.delegations d on d.view_name = any (r.delegations),
      format('%s (%s)', d.table_id, replace(d.action, 'list', 'read')) as step
    where not w.is_cycle and (cardinality(w.trail) > 1 or r.name = rule.name)
  )
  select array_to_string(w.trail, ' -> ') into cycle from walk w where w.is_cycle limit 1;

  if cycle is not null then
    perform postern_private.refuse_rule(rule.tree, format('can() goes round in a cycle, %s,', cycle));
  end if;
end $$;
