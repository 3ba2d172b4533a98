-- The chain of rows and rules through which can() granted an action.

-- For each allow of an action: the condition on which it grants by itself, with no ask. And for each of its can() calls: the
-- FROM items and the condition that give the rows which it inherits from.
create or replace function postern_private.ways_to_pass(table_id regclass, action text) returns jsonb
language plpgsql as $$
declare
  protected postern_private.protected_tables := postern_private.require_protected(table_id);
  required text := postern_private.all_of(postern_private.scope_sql(protected, action), postern_private.denies_sql(table_id, action));
begin
  return (
    with asks as materialized (select * from postern_private.inheritances(table_id, action))
    select coalesce(jsonb_agg(
      jsonb_build_object('name', r.name, 'rule', r.source, 'ask', way.ask, 'condition', postern_private.all_of(
        required, postern_private.answered_sql(r, action, way.answers)
      ))
      order by way.ask is not null, r.id, way.ask -> 'span'
    ), '[]')
    from postern_private.rules r,
      lateral (
        select null::jsonb, jsonb_object_agg(a.ask ->> 'span', 'false'::text) from asks a where (a.rule).id = r.id
        union all
        -- A call that must hold beside this one keeps its real answer.
        select a.ask, jsonb_object_agg(other.ask ->> 'span', case
          when other.ask <> a.ask then 'false'
          when a.ask -> 'is_own_row' = 'true' then 'true'
          else '%1$I.tableoid = asked.table_id and %1$I.ctid = asked.row_id'
        end) filter (where not (a.is_universal or postern_private.are_conjoined(a.branches, other.branches)))
        from asks a
        join asks other on (other.rule).id = (a.rule).id
        where (a.rule).id = r.id
        group by a.ask
      ) as way (ask, answers)
    where r.table_id = ways_to_pass.table_id and r.column_name is null and r.effect = 'allow' and action = any (r.actions)
  );
end $$;

-- The rows that pass on an action to this one by a way, each as a FROM item. One null, if the way needs none.
create or replace function postern_private.rows_behind(row_sql text, way jsonb, most integer) returns setof text
language plpgsql stable as $$
declare
  ask jsonb := nullif(way -> 'ask', 'null');
begin
  if ask is null or ask -> 'is_own_row' = 'true' then
    return query execute format('select $1 from %s where %s', row_sql, way ->> 'condition') using case when ask is not null then row_sql end;
    return;
  end if;

  return query execute format(
    'select distinct format($1, $2, asked.table_id, asked.row_id, $3)
    from %s%s, lateral (select %3$I.tableoid, %3$I.ctid) as asked (table_id, row_id)
    where %4$s order by 1 limit $4',
    row_sql, postern_private.trail_sql(ask -> 'trail'), ask ->> 'alias', way ->> 'condition'
  )
  using '(select * from %s where tableoid = %s and ctid = %L) as %I', ask ->> 'table', postern_private.table_name((ask ->> 'table')::regclass), most;
end $$;

-- An organization's admin is not told the key of a row that may be no organization's.
create or replace function postern_private.describe_link(link jsonb) returns text
language plpgsql stable as $$
declare
  protected postern_private.protected_tables := postern_private.require_protected((link ->> 'table')::regclass);
  key text[] := postern_private.qualified(protected.alias, postern_private.primary_key(protected.table_id));
begin
  return concat_ws(
    ' ',
    postern_private.action_label(link ->> 'action'),
    'on',
    protected.table_id,
    case when key <> '{}' and (protected.tenant_column is not null or postern_private.is_owner_session()) then
      postern_private.judge_row(protected, link ->> 'row', format('concat_ws('', '', %s)', array_to_string(key, ', '))) #>> '{}'
    end
  );
end $$;

-- A line for each row on the shortest chain, from the one that this row inherits from to the one that passes by itself.
-- None if this row passes by itself.
create or replace function postern_private.explain_chain(table_id regclass, action text, row_sql text)
returns setof postern_private.verdict
language plpgsql as $$
declare
  most constant integer := 2000;
  links jsonb[] := array[jsonb_build_object('table', table_id, 'action', action, 'row', row_sql)];
  seen jsonb := '{}';
  ways jsonb := '{}';
  link jsonb;
  kind text;
  way jsonb;
  behind text;
  lines postern_private.verdict[] := '{}';
begin
  <<search>>
  for place in 1 .. most loop
    link := links[place];
    if link is null then
      return;
    end if;
    kind := concat_ws(' ', link ->> 'table', link ->> 'action');
    if not ways ? kind then
      ways := ways || jsonb_build_object(kind, postern_private.ways_to_pass((link ->> 'table')::regclass, link ->> 'action'));
    end if;

    for way in select jsonb_array_elements(ways -> kind) loop
      for behind in select postern_private.rows_behind(link ->> 'row', way, most) loop
        exit search when behind is null;
        continue when cardinality(links) >= most or seen ? concat(way #>> '{ask,action}', behind);
        seen := seen || jsonb_build_object(concat(way #>> '{ask,action}', behind), true);
        links := links || jsonb_build_object(
          'table', way #> '{ask,table}', 'action', way #> '{ask,action}', 'row', behind, 'heir', place, 'way', way - 'condition' - 'ask'
        );
      end loop;
    end loop;

    if place = most then
      return next ('chain', 'note', null, format('The chain is not among the %s nearest rows.', most), null, null, null)::postern_private.verdict;
      return;
    end if;
  end loop;

  while link ? 'heir' loop
    lines := (way ->> 'name', 'via', null, way ->> 'rule', true, postern_private.describe_link(link), null)::postern_private.verdict || lines;
    way := link -> 'way';
    link := links[(link ->> 'heir')::integer];
  end loop;
  return query select * from unnest(lines);
end $$;
