-- Two of the caller's attributes are not tested like other values. An address is "in" a network that holds it, and
-- auth.role equals each of the roles that the caller holds.

create or replace function postern_private.compile_network_test(address postern_private.term, networks postern_private.term)
returns postern_private.term
language plpgsql stable as $$
declare
  element regtype := postern_private.base_type(postern_private.element_type(networks.type));
  family text := postern_private.type_family(coalesce(element, networks.type));
begin
  if networks.type = 'unknown'::regtype then
    networks := postern_private.coerce(networks, 'inet');
    family := 'inet';
  elsif family not in ('inet', 'cidr', 'text', 'JSON') then
    perform postern_private.refuse_rule(networks.node, format('Expected a network but found %s', family));
  end if;

  return postern_private.new_condition(format(
    case
      when family in ('text', 'JSON') then 'postern_private.in_networks(%s, postern_private.json_networks(to_jsonb(%s)))'
      when element is not null then 'postern_private.in_networks(%s, %s::inet[])'
      when postern_private.auth_name(address.node) = 'address' then '%s <<= postern_private.unmapped(%s)'
      else 'postern_private.unmapped(%s) <<= postern_private.unmapped(%s)'
    end,
    address.sql,
    networks.sql
  ));
end $$;

create or replace function postern_private.compile_role_test(roles postern_private.term, other postern_private.term, is_list boolean)
returns postern_private.term
language plpgsql stable as $$
begin
  if not is_list then
    return postern_private.new_condition(format('%s = any (%s::text[])', (postern_private.coerce(other, 'text')).sql, roles.sql));
  elsif other.type = 'jsonb'::regtype then
    return postern_private.new_condition(format('case jsonb_typeof(%1$s) when ''array'' then %1$s ?| %2$s end', other.sql, roles.sql));
  elsif postern_private.element_type(other.type) is null then
    perform postern_private.refuse_rule(other.node, format('Expected a list but found %s', postern_private.type_family(other.type)));
  end if;
  return postern_private.new_condition(format('%s && %s::text[]', roles.sql, other.sql));
end $$;

-- Null for any other node. An inet of the row's is sought in a list by equality, as any value is, but in one network like the caller's.
create or replace function postern_private.compile_caller_test(node jsonb, parts postern_private.term[]) returns postern_private.term
language plpgsql stable as $$
declare
  op text := case node ->> 'op' when 'call' then (node ->> 'name') || '()' else node ->> 'op' end;
  is_written_list boolean := op = 'in' and node #>> '{args,1,op}' = 'list';
  subject postern_private.term;
  tests postern_private.term[];
begin
  if op not in ('==', '!=', 'in', 'contains()') or cardinality(parts) < 2 or (op = 'contains()' and cardinality(parts) > 2) then
    return null;
  elsif op = 'contains()' or (op <> 'in' and (parts[2]).type = 'text[]'::regtype) then
    parts := array[parts[2], parts[1]];
  end if;
  subject := parts[1];

  if subject.type = 'text[]'::regtype then
    if postern_private.auth_name(subject.node) = 'role' and (op = 'in' or not postern_private.is_null_literal(parts[2])) then
      tests := array(
        select postern_private.compile_role_test(subject, part, op in ('in', 'contains()') and not is_written_list)
        from unnest(parts[2:]) as part
      );
    end if;
  elsif subject.type in ('inet'::regtype, 'cidr'::regtype) and op in ('in', 'contains()') then
    if postern_private.auth_name(subject.node) = 'address'
      or (not is_written_list and ((parts[2]).type in ('inet'::regtype, 'cidr'::regtype) or (op = 'in' and (parts[2]).type = 'unknown'::regtype)))
    then
      tests := array(select postern_private.compile_network_test(subject, part) from unnest(parts[2:]) as part);
    end if;
  end if;

  if tests is null then
    return null;
  elsif op = '!=' then
    return postern_private.negate(tests[1]);
  end if;
  return case cardinality(tests) when 1 then tests[1] else postern_private.compile_logic('or', tests) end;
end $$;
