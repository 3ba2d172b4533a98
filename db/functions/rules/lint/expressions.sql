-- Reading the conditions of hand-written policies.

-- The nodes of a stored expression, in order. A node's descendants are those after it, up to its last.
-- A column or a FROM item has a relation. A node is hoisted inside a subquery that reads nothing from outside itself.
create or replace function postern_private.expression_nodes(tree pg_node_tree, table_id oid)
returns table (number integer, parent integer, last integer, kind text, fields text, relation oid, is_hoisted boolean)
language plpgsql immutable strict as $$
declare
  piece text;
  total integer := 0;
  open_node integer;
  parents integer[];
  lasts integer[];
  texts text[];
  relations oid[];
  -- The open subqueries, and the relations of the policy and of each of those.
  queries integer[] := '{}';
  sources jsonb := jsonb_build_array(jsonb_build_array(table_id));
  enclosing text[];
  correlated integer[] := '{}';
  levels_up integer;
begin
  foreach piece in array string_to_array(replace(replace(regexp_replace(tree::text, '\\.', '_', 'g'), '{', E'\n{'), '}', E'\n}'), E'\n') loop
    if piece ^@ '{' then
      total := total + 1;
      parents[total] := open_node;
      texts[total] := substr(piece, 2);
      relations[total] := null;
      lasts[total] := total;
      enclosing[total] := queries::text;
      open_node := total;

      if piece ^@ '{QUERY ' then
        queries := queries || total;
        sources := sources || '[[]]';
      elsif piece ^@ '{VAR ' then
        levels_up := split_part(split_part(piece, ':varlevelsup ', 2), ' ', 1);
        correlated := correlated || queries[cardinality(queries) - levels_up + 1:];
        relations[total] := sources -> (-1 - levels_up) ->> (split_part(piece, ' ', 3)::integer - 1);
      end if;
    elsif piece ^@ '}' then
      if texts[open_node] ^@ 'QUERY ' then
        queries := trim_array(queries, 1);
        sources := sources - -1;
      elsif texts[open_node] ^@ 'RANGETBLENTRY ' then
        relations[open_node] := nullif(split_part(split_part(texts[open_node], ':relid ', 2), ' ', 1), '');
        sources := jsonb_set(sources, '{-1}', (sources -> -1) || jsonb_build_array(relations[open_node]));
      end if;

      lasts[open_node] := total;
      open_node := parents[open_node];
      if open_node is not null then
        texts[open_node] := texts[open_node] || substr(piece, 2);
      end if;
    end if;
  end loop;

  return query
  select n.number::integer, n.parent, n.last, split_part(n.fields, ' ', 1), n.fields, n.relation,
    not n.queries::integer[] <@ correlated
  from unnest(parents, lasts, texts, relations, enclosing) with ordinality as n (parent, last, fields, relation, queries, number);
end $$;

create or replace function postern_private.node_field(fields text, name text) returns text
language sql immutable
return nullif(split_part(split_part(fields, ':' || name || ' ', 2), ' ', 1), '');

-- The calls that an expression makes again for each row.
create or replace function postern_private.calls_per_row(tree pg_node_tree, table_id oid)
returns table (function_id oid, reads_row boolean)
language plpgsql immutable strict as $$
begin
  return query
  with nodes as materialized (select * from postern_private.expression_nodes(tree, table_id))
  select postern_private.node_field(n.fields, 'funcid')::oid,
    exists (select from nodes v where v.kind = 'VAR' and not v.is_hoisted and v.number between n.number and n.last)
  from nodes n
  where n.kind = 'FUNCEXPR' and not n.is_hoisted;
end $$;

-- What one pair of brackets comes to, once all those inside it are reduced to a word each.
create or replace function postern_private.reduce_brackets(inside text) returns text
language plpgsql immutable as $$
declare
  joiner text := case when inside ~ '^\w+( OR \w+)+$' then ' OR ' when inside ~ '^\w+( AND \w+)+$' then ' AND ' end;
  parts text[] := string_to_array(inside, joiner);
  deciding text := (joiner = ' OR ')::text;
  neutral text := (joiner = ' AND ')::text;
begin
  if deciding = any (parts) then
    return deciding;
  elsif joiner is not null then
    inside := coalesce(nullif(array_to_string(array_remove(parts, neutral), joiner), ''), neutral);
  end if;

  inside := regexp_replace(inside, '^SELECT (\w+)(?: AS \S+)?$', '\1');
  return case
    when inside ~ '^\w+$' then inside
    when inside in ('NOT false', 'nobody IS NULL', 'stranger IS NOT NULL', 'true IS TRUE') then 'true'
    when inside in ('NOT true', 'nobody IS NOT NULL', 'stranger IS NULL', 'false IS TRUE') then 'false'
    when inside ~ '\m(nobody|stranger)\M' and inside ~ ' (=|IN|@>|<@) ' then 'false'
    when inside ~ '^(EXISTS|\S+ IN) false$|^SELECT .* WHERE false$' then 'false'
    when inside ~ '^(\S+) [<>]?= \1$' then 'true'
    when inside ~ '^ARRAY\[stranger\]$' then 'stranger'
    else 'x' || md5(inside)
  end;
end $$;

-- Reduces a condition, as Postgres prints it, to true, false, or a word that stands for what is left to the row.
-- The caller is nobody, or a stranger whose ids no row holds. Their tests of roles and permissions all give one answer.
create or replace function postern_private.reduce_condition(condition text, caller text, holds_rights boolean default null)
returns text
language plpgsql immutable as $$
declare
  brackets text;
begin
  if condition is null then
    return null;
  end if;

  for brackets in select quoted[1] from regexp_matches(condition, $re$(?:'[^']*'|"[^"]*")+$re$, 'g') as quoted loop
    condition := replace(condition, brackets, 'x' || md5(brackets));
  end loop;

  condition := regexp_replace(regexp_replace(condition, '::[\w.]+(?: varying)?(?:\[\])?', '', 'g'), '\s+', ' ', 'g');
  condition := regexp_replace(
    condition, '\m(?:postern\.(?:principal_id|organization_id|user_key|organization_key|email)|auth\.uid)\(\)', caller, 'g'
  );
  condition := regexp_replace(
    condition, '\mpostern\.has_(?:role|permission)\([\w.]+\)', coalesce(holds_rights::text, '\&'), 'g'
  );

  loop
    brackets := substring(condition from '[\w.]*\([^()]*\)');
    exit when brackets is null;
    condition := overlay(condition placing case
      when brackets ^@ '(' then postern_private.reduce_brackets(btrim(brackets, '() '))
      when brackets ~ '^(?:lower|upper)\((?:nobody|stranger)\)' then caller
      else 'x' || md5(brackets)
    end from strpos(condition, brackets) for length(brackets));
  end loop;
  return postern_private.reduce_brackets(condition);
end $$;

-- Whether a hand-written restrictive policy shuts a stranger out of each of these commands.
create or replace function postern_private.is_restricted(table_id regclass, commands text[]) returns boolean
language sql stable as $$
  select commands <@ array(
    select unnest(postern_private.policy_commands(p.polcmd))
    from pg_policy p
    where p.polrelid = table_id and not p.polpermissive and not postern_private.is_compiled_policy(p.polname)
      and p.polroles && (postern_private.caller_roles() || 0::oid)
      and postern_private.reduce_condition(pg_get_expr(coalesce(p.polqual, p.polwithcheck), p.polrelid), 'stranger', true) = 'false'
  );
$$;
