-- list and detail. A policy cannot see how a row was asked for, so the client names the key that it looks up.
-- It does so in a setting, {table: {column: value}}, which needs no seal: whoever knows a key may look it up.

create or replace function postern_private.named_key(setting text, table_name text, column_name text) returns text
language sql stable parallel safe
return nullif(current_setting(setting, true), '')::jsonb -> table_name ->> column_name;

-- The table's name as the settings have it: schema.table, without quotes.
create or replace function postern_private.lookup_name(table_id regclass) returns text
language sql stable as $$
  select n.nspname || '.' || c.relname from pg_class c join pg_namespace n on n.oid = c.relnamespace where c.oid = table_id;
$$;

create or replace function postern_private.looked_up_sql(table_id regclass) returns text
language sql stable as $$
  select string_agg(
    format(
      '%1$I in (postern_private.named_key(''postern.lookup'', %2$L, %1$L)::%3$s, '
      'postern_private.named_key(''postern.written'', %2$L, %1$L)::%3$s)',
      name,
      postern_private.lookup_name(table_id),
      format_type(postern_private.base_type(postern_private.column_type(table_id, name)), -1)
    ),
    ' and '
  )
  from unnest(postern_private.primary_key(table_id)) as name;
$$;

create or replace function postern.look_up(table_name regclass, key anycompatible) returns void
language plpgsql security definer set search_path = '' as $$
begin
  perform postern_private.require_protected(table_name);
  perform set_config(
    'postern.lookup',
    jsonb_build_object(postern_private.lookup_name(table_name), postern_private.key_object(table_name, to_jsonb(key)))::text,
    true
  );
end $$;

comment on function postern.look_up is
  'Names a row by its key, so that detail rules apply to it until the next look_up or the end of the transaction.';

create or replace function postern_private.forget_written_key() returns trigger
language plpgsql as $$
begin
  perform set_config('postern.written', '', true);
  return null;
end $$;

create or replace function postern_private.drop_lookup(table_id regclass) returns void
language plpgsql as $$
declare
  function_id regprocedure;
begin
  for function_id in
    select d.objid
    from pg_depend d
    where d.classid = 'pg_proc'::regclass and d.refclassid = 'pg_type'::regclass
      and d.refobjid = (select c.reltype from pg_class c where c.oid = table_id)
      and obj_description(d.objid, 'pg_proc') = postern_private.companion_comment()
  loop
    execute format('drop function %s', function_id);
  end loop;
end $$;

-- Makes <table>_detail(key), and has a row that is being written count as looked up, so that it can be returned.
create or replace function postern_private.install_lookup(table_id regclass) returns void
language plpgsql as $$
declare
  function_name text := postern_private.companion_name(table_id, '_detail');
  key record;
begin
  perform postern_private.drop_lookup(table_id);
  if not postern_private.splits_read(table_id) then
    return;
  elsif function_name is null then
    perform postern_private.fail_field('table_name', 'must be at most 56 bytes long to have list and detail rules');
  end if;

  select string_agg(format('%I %s', name, postern_private.column_type(table_id, name)), ', ') as parameters,
    string_agg(format('%L, $%s', name, number), ', ') as asked,
    string_agg(format('%1$L, new.%1$I', name), ', ') as written,
    string_agg(format('found_row.%I = $%s', name, number), ' and ') as matches
  into key
  from unnest(postern_private.primary_key(table_id)) with ordinality as k (name, number);

  execute format(
    'create function %s(%s) returns setof %s language plpgsql stable rows 1 as %L',
    function_name,
    key.parameters,
    table_id,
    format(
      $body$
      declare
        earlier_lookup text := current_setting('postern.lookup', true);
      begin
        if postern.can(%1$L, 'detail', jsonb_build_object(%2$s)) then
          perform postern.look_up(%1$L, jsonb_build_object(%2$s));
          return query select found_row.* from %3$s as found_row where %4$s;
          perform set_config('postern.lookup', coalesce(earlier_lookup, ''), true);
        end if;
      end
      $body$,
      table_id,
      key.asked,
      coalesce((select postern_private.masked_views(table_id) limit 1), table_id),
      key.matches
    )
  );
  execute format('comment on function %s(%s) is %L', function_name, key.parameters, postern_private.companion_comment());
  execute format('grant execute on function %s(%s) to postern_app', function_name, key.parameters);

  perform postern_private.create_trigger(table_id, 'written', 'before insert or update', null, format(
    'perform set_config(''postern.written'', jsonb_build_object(%L, jsonb_build_object(%s))::text, true)',
    postern_private.lookup_name(table_id),
    key.written
  ));
  execute format(
    'create trigger postern_rule_forget after insert or update on %s execute function postern_private.forget_written_key()',
    table_id
  );
end $$;
