-- Rows that point at the caller, as in auth.seats.some(admin). A founder writes those of their own organization.

-- Whether a quantifier's condition requires its row to be of an organization that the judged row or the rule names: by its
-- tenant column, or by a foreign key to a row that has a tenant.
create or replace function postern_private.pins_tenant(condition jsonb, table_id regclass) returns boolean
language sql stable as $$
  select exists (
    select
    from jsonb_array_elements(case condition ->> 'op' when 'and' then condition -> 'args' else jsonb_build_array(condition) end) as test,
      lateral (values (test #> '{args,0}', test #> '{args,1}'), (test #> '{args,1}', test #> '{args,0}')) as sides (own, other),
      lateral (
        select postern_private.tenant_column(pins_tenant.table_id)
        union all
        select unnest(postern_private.column_names(k.table_id, k.conkey))
        from postern_private.staying_keys k
        where k.table_id = pins_tenant.table_id and cardinality(k.conkey) = 1 and postern_private.tenant_distance(k.related_id) is not null
      ) as pinning (name)
    where test ->> 'op' = '=='
      and jsonb_array_length(own -> 'steps') = 1
      and own #>> '{steps,0,name}' in (name, regexp_replace(name, '(_id|Id|ID)$', ''))
      and (other #>> '{steps,0,name}' in ('this', 'args') or jsonb_typeof(other -> 'value') in ('string', 'number'))
  );
$$;

-- The standing of a part that reads such rows. Null if it reads none, or none that a founder has a hand in.
create or replace function postern_private.callers_rows_standing(node jsonb, needs text, scope jsonb) returns jsonb
language plpgsql stable as $$
declare
  path jsonb;
  hops jsonb;
  hop jsonb;
begin
  for path in
    select jsonb_path_query(
      case when needs is null then node when needs in ('exists', 'always') then node #> '{args,0}' end,
      'strict $.** ? (@.op == "path" && @.steps[0].name == "auth" && !exists (@.from))'
    )
  loop
    continue when path #> '{steps,0}' ? 'is_quoted' or not postern_private.names_callers_row(path #> '{steps,1}');
    hops := case
      when node ->> 'name' = 'can' then (postern_private.can_target(path, scope)).hops
      else (postern_private.walk_path(path, scope, true)).hops
    end;
    hop := (
      select h
      from jsonb_array_elements(hops) as h
      where h -> 'is_many' = 'true' and postern_private.tenant_distance((h ->> 'table')::regclass) is not null
        -- Adopted memberships have checks of their own.
        and (h ->> 'table')::regclass is distinct from (postern_private.adoption('members')).table_id
      limit 1
    );

    if hop is null or hop #> '{within,alias}' is not null then
      continue;
    elsif needs is not null and postern_private.pins_tenant(node #> '{args,1}', (hops #>> '{-1,table}')::regclass) then
      -- Pinned or not, rows that count only in the caller's organization are escaped by acting in another.
      continue when needs = 'exists' or not hop ? 'within';
    elsif not hop ? 'within' and node ->> 'name' is distinct from 'can' then
      continue when needs = 'always';
      return postern_private.standing(false, node, case
        when node @? 'strict $.**.steps ? (@[0].name == "auth" && @[1].name starts with "organization")' then 'rights'
        else 'anywhere'
      end);
    end if;
    return postern_private.standing(false, node);
  end loop;
  return null;
end $$;

-- The hops of each path in a test that goes straight to the one row that points at the judged row.
create or replace function postern_private.hops_to_one_row(node jsonb, scope jsonb) returns setof jsonb
language sql stable as $$
  select (postern_private.walk_path(path, scope, false)).hops
  from jsonb_path_query(node, 'strict $.** ? (@.op == "path" && @.steps[0].name != "auth" && !exists (@.from))') as path
  where node ->> 'name' is distinct from 'can' and exists (
    select
    from postern_private.steps_after(path -> 'steps', (path #>> '{steps,0,name}' = 'this')::integer) as steps,
      postern_private.named_relations((scope #>> '{row,table}')::regclass, steps -> 0) r
    where r.is_many and jsonb_array_length(steps) > 1 and postern_private.is_unique_by(r.related_id, r.related_columns)
  );
$$;
