-- Postgres gives one bare message for three traps of row-level security. These policies change no verdict on a
-- statement that names its rows: they catch it just before Postgres would, and say what to do.

-- Whether the client's statement is one plain insert into this table, with a clause that matches.
create or replace function postern_private.is_insert_with(table_id regclass, clause text) returns boolean
language plpgsql stable security definer parallel restricted set search_path = pg_catalog, pg_temp as $$
declare
  statement pg_catalog.text := current_query();
  target pg_catalog.text := (regexp_match(left(statement, 300), '^\s*insert\s+into\s+([^\s(]+)', 'i'))[1];
begin
  if target is null or pg_trigger_depth() > 0 or statement !~* clause
    or replace(target, '"', '') not in (replace(table_id::text, '"', ''), postern_private.table_name(table_id))
  then
    return false;
  end if;

  -- Whatever could hide a keyword, or a second statement, leaves the verdict to Postgres.
  statement := regexp_replace(statement, $re$'[^']*'|"[^"]*"$re$, '', 'g');
  return statement ~* clause and statement !~* ';\s*\S|--|/\*|\$[a-z_]*\$|\mwith\M' and strpos(current_query(), '\') = 0;
end $$;

-- Raises, unless a hand-written policy may yet let the statement pass. Then it returns the neutral answer.
create or replace function postern_private.refuse_with_remedy(table_id regclass, trap text) returns boolean
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
  if exists (
    select from pg_policy p
    where p.polrelid = table_id and p.polpermissive and not postern_private.is_compiled_policy(p.polname)
  ) then
    return trap <> 'upsert';
  end if;

  perform postern_private.fail('forbidden', format(
    case trap
      when 'returning' then
        'The new row of %s is one that you may not read, so it cannot be returned. '
        'Insert it without RETURNING, or add a read or detail rule that covers it.'
      when 'hidden' then
        'The change would hide this row of %s from you. '
        'Add a detail rule that covers the result, or make the change in a security definer function.'
      else
        'The row conflicts with a row of %s that you may not update. '
        'Use ON CONFLICT DO NOTHING, or make the unique key include the tenant or the owner.'
    end,
    table_id
  ));
  return false;
end $$;

create or replace function postern_private.install_remedies(protected postern_private.protected_tables) returns void
language plpgsql as $$
declare
  table_id regclass := protected.table_id;
  is_visible text := postern_private.select_sql(table_id);
  is_insert constant text := '(select postern_private.is_insert_with(%L, %L))';
  refuse constant text := 'postern_private.refuse_with_remedy(%L, %L)';
begin
  if postern_private.allows_sql(table_id, 'create') is not null then
    perform postern_private.create_policy(table_id, 'visible_create', 'restrictive', 'insert', format(
      'not %s or %s or %s',
      format(is_insert, table_id, '\mreturning\M'),
      is_visible,
      format(refuse, table_id, 'returning')
    ));
    perform postern_private.create_policy(
      table_id,
      'upsert',
      'permissive',
      'update',
      format(
        '%s and (%s and %s) is not true and %s',
        format(is_insert, table_id, '\mdo\s+update\M'),
        postern_private.action_sql(protected, 'update'),
        is_visible,
        format(refuse, table_id, 'upsert')
      ),
      'false'
    );
  end if;

  if postern_private.allows_sql(table_id, 'update') is not null then
    perform postern_private.create_policy(
      table_id,
      'visible_update',
      'restrictive',
      'update',
      'true',
      format('%s or %s', is_visible, format(refuse, table_id, 'hidden'))
    );
  end if;
end $$;
