-- A scope says what names mean: {row, this, old?, args?, depth, for_policy?}. A row is {table, alias}.

create or replace function postern_private.text_array(list jsonb) returns text[]
language sql immutable strict as $$
  select array(select jsonb_array_elements_text(list));
$$;

-- Follows steps into a value: the fields of a composite, the elements of an array, and anything in JSON.
create or replace function postern_private.step_into(term postern_private.term, steps jsonb) returns postern_private.term
language plpgsql stable as $$
declare
  step jsonb;
  composite regclass;
begin
  for step in select jsonb_array_elements(steps) loop
    composite := (select nullif(t.typrelid, 0) from pg_type t where t.oid = term.type);

    if term.type = 'jsonb'::regtype then
      term.sql := format('(%s -> %s)', term.sql, coalesce(step ->> 'index', quote_literal(step ->> 'name')));
    elsif step ? 'index' and postern_private.element_type(term.type) is not null then
      term := postern_private.new_term(
        format('(%s)[%s]', term.sql, (step ->> 'index')::integer + 1), postern_private.element_type(term.type)
      );
    elsif postern_private.column_type(composite, step ->> 'name') is not null then
      term := postern_private.new_term(
        format('(%s).%I', term.sql, step ->> 'name'), postern_private.column_type(composite, step ->> 'name')
      );
    else
      perform postern_private.refuse_rule(
        step,
        format('A value of type %s has no %s', term.type, coalesce('field ' || (step ->> 'name'), 'elements')),
        postern_private.suggestion(step ->> 'name', postern_private.column_names(composite))
      );
    end if;
  end loop;
  return term;
end $$;

create or replace function postern_private.steps_after(steps jsonb, taken integer) returns jsonb
language sql immutable as $$
  select jsonb_path_query_array(steps, '$[$taken to last]', jsonb_build_object('taken', taken));
$$;

-- The steps are those after auth, which by itself is the caller's id.
create or replace function postern_private.compile_auth(steps jsonb) returns postern_private.term
language plpgsql stable as $$
declare
  first_name text := coalesce(steps #>> '{0,name}', steps #>> '{0,index}', 'id');
  both_names text := first_name || '.' || (steps #>> '{1,name}');
  attribute postern_private.auth_attributes;
  term postern_private.term;
begin
  select * into attribute
  from postern_private.auth_attributes a
  where a.path = both_names or (a.path = first_name and (both_names is null or a.type = 'jsonb'::regtype));

  if not found then
    perform postern_private.refuse_rule(
      steps -> 0,
      format('There is no auth.%s', coalesce(both_names, first_name)),
      postern_private.suggestion(
        coalesce(both_names, first_name),
        array(select a.path from postern_private.auth_attributes a where not a.path ^@ 'postern.' order by 1)
          || postern_private.column_names((postern_private.adoption('users')).table_id)
          || array(
            select r.names[1]
            from unnest(array['postern_public.principals', (postern_private.adoption('users')).table_id]) as users,
              postern_private.relations(users) r
            where postern_private.is_app_table(r.related_id)
          )
      )
    );
  end if;

  term := postern_private.step_into(
    postern_private.new_term(attribute.sql, attribute.type),
    postern_private.steps_after(steps, case attribute.path when first_name then 1 else 2 end)
  );
  term.is_personal := attribute.is_personal;
  term.id_of := case attribute.sql when 'postern.principal_id()' then 'users' when 'postern.organization_id()' then 'organizations' end;
  return term;
end $$;

-- In a function's rule, args.x and plain x both mean its argument x.
create or replace function postern_private.compile_argument(steps jsonb, arguments jsonb) returns postern_private.term
language plpgsql stable as $$
declare
  name text;
  term postern_private.term;
begin
  if steps #>> '{0,name}' = 'args' and jsonb_array_length(steps) > 1
    and (arguments ? (steps #>> '{1,name}') or not arguments ? 'args')
  then
    steps := steps - 0;
  end if;

  name := coalesce(steps #>> '{0,name}', steps #>> '{0,index}');
  if not arguments ? name then
    perform postern_private.refuse_rule(
      steps -> 0,
      format('There is no argument %s', name),
      postern_private.suggestion(name, array(select jsonb_object_keys(arguments)))
    );
  end if;

  term := postern_private.step_into(
    postern_private.new_term(format('args.%I', name), (arguments ->> name)::regtype), steps - 0
  );
  term.uses := array[format('args.%I', name)];
  return term;
end $$;

create or replace function postern_private.name_advice(table_id regclass, name text) returns text
language sql stable as $$
  select case
    when lower(name) in ('new', lower(postern_private.table_name(table_id))) then 'Write the column by itself.'
    when lower(name) in ('current_date', 'current_timestamp', 'now') then 'Did you mean now()?'
    when lower(name) in ('current_user', 'session_user') then 'Did you mean auth?'
    when name = 'auth' then 'To search a list of the caller''s, use contains.'
    else postern_private.suggestion(
      name,
      postern_private.column_names(table_id)
        || array(select distinct r.names[1] from postern_private.relations(table_id) r)
        || array['auth', 'true', 'false', 'null']
    )
  end;
$$;

-- Follows a path's relations. It stops at the end, or at a column, which the remaining steps then start with.
create or replace function postern_private.walk_path(
  node jsonb,
  scope jsonb,
  wants_relation boolean,
  out hops jsonb,
  out reached jsonb,
  out steps jsonb
)
language plpgsql stable as $$
declare
  root text := case when not node #> '{steps,0}' ? 'is_quoted' then node #>> '{steps,0,name}' end;
  table_id regclass;
  name text;
  hop jsonb;
  is_column boolean;
begin
  hops := '[]';
  steps := node -> 'steps';
  reached := scope -> coalesce('variable ' || (node ->> 'from'), 'row');

  -- A content condition calls its row node, and a table's rule may too unless that name is taken.
  if root = 'node' and postern_private.column_type((reached ->> 'table')::regclass, root) is null
    and postern_private.find_hop((reached ->> 'table')::regclass, reached ->> 'alias', steps -> 0) is null
  then
    root := 'this';
  end if;

  if root in ('this', 'old') and not node ? 'from' and jsonb_array_length(steps) > 1 then
    reached := scope -> root;
    steps := steps - 0;
  elsif root = 'auth' and not node ? 'from' and postern_private.names_adopted_row(steps -> 1) then
    hops := postern_private.add_hop(hops, coalesce(scope -> 'this', '{}'), postern_private.caller_hop(), scope);
    reached := hops -> 0;
    steps := steps - 0;
  elsif root = 'auth' and not node ? 'from' and postern_private.names_callers_row(steps -> 1) then
    hops := postern_private.principal_hops(steps -> 1, scope);
    reached := hops -> -1;
    steps := postern_private.steps_after(steps, 2);
  elsif root = 'auth' and not node ? 'from' and not postern_private.is_auth_attribute(steps -> 1) then
    -- For its refusal, which knows the names that were meant.
    perform postern_private.compile_auth(steps - 0);
  end if;
  if reached is null then
    perform postern_private.refuse_rule(
      node, case root when 'old' then 'Only a post-update rule can read old' else 'There is no row to read here' end
    );
  end if;

  while steps <> '[]' loop
    table_id := reached ->> 'table';
    name := coalesce(steps #>> '{0,name}', steps #>> '{0,index}');
    is_column := postern_private.column_type(table_id, name) is not null;
    if (hops #> '{-1,is_many}')::boolean and not postern_private.is_one_row(hops -> -1) then
      perform postern_private.refuse_rule(
        steps -> 0, 'That relation has many rows', 'Follow it with some, every or none.'
      );
    end if;

    -- A foreign key without _id shares its name with its relation. It is the relation when more follows.
    exit when is_column and jsonb_array_length(steps) = 1 and not wants_relation;
    hop := postern_private.find_hop(table_id, reached ->> 'alias', steps -> 0);
    exit when is_column and (hop is null or ((hop -> 'is_many')::boolean and not wants_relation));

    if hop is null then
      perform postern_private.refuse_rule(
        steps -> 0,
        format('%s has no column or relation %s', table_id, name),
        postern_private.name_advice(table_id, name)
      );
    end if;

    hops := postern_private.add_hop(hops, reached, hop, scope);
    reached := hops -> -1;
    steps := steps - 0;
  end loop;
end $$;

-- The hops of a path that must end at a relation, or of a policy node's join.
create or replace function postern_private.relation_hops(node jsonb, scope jsonb) returns jsonb
language plpgsql stable as $$
declare
  walk record;
begin
  if node ->> 'op' = 'join' then
    return postern_private.join_hops(node, scope);
  elsif node ->> 'op' = 'path' then
    walk := postern_private.walk_path(node, scope, true);
    if walk.steps = '[]' then
      return walk.hops;
    end if;
  end if;
  perform postern_private.refuse_rule(
    node,
    'Expected a relation',
    'Name a foreign key without its _id, or a table that points here.'
  );
  return null;
end $$;

create or replace function postern_private.compile_path(node jsonb, scope jsonb) returns postern_private.term
language plpgsql as $$
declare
  walk record;
  hops jsonb;
  key text[];
  uses text[];
  term postern_private.term;
begin
  if node #>> '{steps,0,name}' = 'auth' and not node #> '{steps,0}' ? 'is_quoted' and not node ? 'from' then
    if not postern_private.names_callers_row(node #> '{steps,1}') then
      return postern_private.compile_auth((node -> 'steps') - 0);
    end if;
  elsif scope ? 'args' then
    return postern_private.compile_argument(node -> 'steps', scope -> 'args');
  end if;

  walk := postern_private.walk_path(node, scope, false);
  hops := walk.hops;

  if walk.steps <> '[]' then
    uses := array[format('%I.%I', walk.reached ->> 'alias', walk.steps #>> '{0,name}')];
    term := postern_private.step_into(
      postern_private.new_term(
        uses[1], postern_private.column_type((walk.reached ->> 'table')::regclass, walk.steps #>> '{0,name}')
      ),
      walk.steps - 0
    );
  elsif (walk.reached -> 'is_many')::boolean then
    if not postern_private.is_one_row(walk.reached) then
      perform postern_private.refuse_rule(node, 'That relation has many rows', 'Follow it with some, every or none.');
    end if;

    -- The far side of a unique key stands for its primary key, likewise.
    key := postern_private.primary_key((walk.reached ->> 'table')::regclass);
    uses := postern_private.qualified(walk.reached ->> 'alias', case cardinality(key) when 1 then key end);
    term := case cardinality(key)
      when 1 then postern_private.new_term(uses[1], postern_private.column_type((walk.reached ->> 'table')::regclass, key[1]))
      else postern_private.new_term('1', 'record')
    end;
  else
    -- As a value, a to-one relation is its foreign key. One of several columns can only be tested for null.
    hops := hops - -1;
    uses := postern_private.text_array(walk.reached -> 'outer');
    term := case cardinality(uses)
      when 1 then postern_private.new_term(
        uses[1], postern_private.column_type((walk.reached ->> 'table')::regclass, walk.reached #>> '{keys,0}')
      )
      else postern_private.new_term(
        format('(case when (%s) is not null then 1 end)', array_to_string(uses, ', ')), 'record'
      )
    end;
  end if;

  term.uses := uses;
  if hops = '[]' then
    return term;
  end if;

  term.hops := hops;
  term.remote_sql := term.sql;
  term.remote_uses := uses;
  return postern_private.bring_back(term, hops, scope);
end $$;
