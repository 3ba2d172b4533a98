-- Reading an adopted table, as t.

select postern_private.define_error('invalid_adoption', 400, 'The table cannot be adopted like that.');

-- Null when nothing of the kind is adopted, or its table has been dropped. It follows columns that were renamed, and
-- does without a name or a slug that was dropped.
create or replace function postern_private.adoption(kind text) returns postern_private.adoptions
language plpgsql stable as $$
declare
  stored postern_private.adoptions;
begin
  select a.* into stored from postern_private.adoptions a join pg_class c on c.oid = a.table_id where a.kind = adoption.kind;

  if found then
    select jsonb_strip_nulls(jsonb_object_agg(part.key, coalesce(
      named.attname::text, renamed.attname::text, case when part.key not in ('name', 'slug') then part.value end
    )))
    into stored.columns
    from jsonb_each_text(stored.columns) as part
    left join pg_attribute named on named.attrelid = stored.table_id and named.attname = part.value::name
    left join pg_attribute renamed on renamed.attrelid = stored.table_id and renamed.attrelid = (stored.numbers ->> 'table')::oid
      and renamed.attnum = (stored.numbers ->> part.key)::smallint and not renamed.attisdropped;
  end if;
  return stored;
end $$;

-- Null when no column plays the part.
create or replace function postern_private.part_type(adoption postern_private.adoptions, part text) returns regtype
language plpgsql stable as $$
declare
  type regtype := postern_private.column_type(adoption.table_id, adoption.columns ->> part);
begin
  if type is null and adoption.columns ? part then
    raise exception 'The column % of % is gone. Call postern.adopt_% again.', adoption.columns ->> part, adoption.table_id, adoption.kind;
  end if;
  return postern_private.base_type(type);
end $$;

create or replace function postern_private.part_sql(adoption postern_private.adoptions, part text) returns text
language plpgsql stable as $$
begin
  if postern_private.part_type(adoption, part) is null then
    return 'null::text';
  end if;
  return format('t.%I::text collate "default"', adoption.columns ->> part);
end $$;

-- Whether the part's column holds one of the keys in a text array. It can use the column's index.
create or replace function postern_private.among_keys_sql(adoption postern_private.adoptions, part text, keys_sql text)
returns text
language sql stable as $$
  select format(
    't.%I = any (%s::%s[])', adoption.columns ->> part, keys_sql, format_type(postern_private.part_type(adoption, part), -1)
  );
$$;

-- A time in a column such as banned_until says when something ends. In any other, it says that something happened.
create or replace function postern_private.is_deadline(column_name text) returns boolean
language sql immutable
return column_name ~* '(until|expires|expires_?at)$';

-- Whether a boolean, a number or a time says yes.
create or replace function postern_private.flag_sql(adoption postern_private.adoptions, part text) returns text
language sql stable as $$
  select format(
    case
      when family = 'boolean' then '(t.%I is true)'
      when family = 'a number' then '(t.%I <> 0 is true)'
      when postern_private.is_deadline(adoption.columns ->> part) then '(t.%I > now() is true)'
      else '(t.%I is not null)'
    end,
    adoption.columns ->> part
  )
  from postern_private.type_family(postern_private.part_type(adoption, part)) as family
  where family is not null;
$$;

-- Null when no column can say so.
create or replace function postern_private.blocked_sql(adoption postern_private.adoptions) returns text
language sql stable as $$
  select '(' || nullif(
    concat_ws(' or ', postern_private.flag_sql(adoption, 'blocked'), 'not ' || postern_private.flag_sql(adoption, 'active')), ''
  ) || ')';
$$;

-- A name as Postern can hold it.
create or replace function postern_private.adopted_name(name text) returns text
language sql immutable
return nullif(postern_private.trim_spaces(left(regexp_replace(name, '[\x01-\x1f\x7f\u2028\u2029]+', ' ', 'g'), 200)), '');

-- The app's own code goes on working when Postern cannot take a row, so this only records why.
create or replace function postern_private.note_problem(kind text, key text[], problem text, principal_id uuid default null)
returns void
language sql as $$
  insert into postern_private.adoption_problems (kind, key, problem, principal_id)
  values ($1, $2, $3, $4)
  on conflict (kind, key) do update set problem = excluded.problem, principal_id = excluded.principal_id;
$$;

create or replace view postern_private.named_problems as
select p.kind, p.key as keys, array_to_string(p.key, ' in ') as key, p.problem,
  format('%s, row %s: %s.', a.table_id, array_to_string(p.key, ' in '), p.problem) as message
from postern_private.adoption_problems p
join postern_private.adoptions a on a.kind = p.kind;

-- While Postern follows a change to the app's rows it writes nothing back, and holds the app to none of its own
-- invariants. The mark rests in the sealed context. This returns the setting to put back afterwards.
create or replace function postern_private.set_following(is_following boolean) returns text
language plpgsql as $$
declare
  earlier text := coalesce(current_setting('postern.context', true), '');
  context jsonb := coalesce(postern_private.context(), '{}') - 'is_following_app';
begin
  if is_following then
    perform postern_private.set_context(context || '{"is_following_app": true}');
  elsif context = '{}' then
    perform set_config('postern.context', '', true);
  else
    perform postern_private.set_context(context);
  end if;
  return earlier;
end $$;

create or replace function postern_private.is_following_app() returns boolean
language sql stable
return coalesce(postern_private.context() ? 'is_following_app', false);

-- A plan that was made while a table was empty reads all of it for each row, and nothing analyzes it before the commit.
-- So a long run plans anew whenever its count of rows has doubled.
create or replace function postern_private.replan_after(done integer) returns void
language plpgsql as $$
begin
  if done >= 256 and done & (done - 1) = 0 then
    discard plans;
  end if;
end $$;
