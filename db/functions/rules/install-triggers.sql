-- What a policy cannot say: post-update rules, which read the old row, field updates, and defaults.

-- Triggers bind those whom the policies bind, and so not the owner.
create or replace function postern_private.create_trigger(
  table_id regclass,
  name text,
  event text,
  condition text,
  body text,
  function_name text default null
) returns void
language plpgsql as $$
begin
  function_name := coalesce(function_name, postern_private.compiled_name(table_id, body));
  execute format(
    'create or replace function %s() returns trigger language plpgsql security definer set search_path = pg_catalog, pg_temp as %L',
    function_name,
    format('begin %s; return new; end', body)
  );
  execute format('revoke all on function %s() from public', function_name);
  execute format(
    'create trigger %I %s on %s for each row when %s execute function %s()',
    'postern_rule_' || name,
    event,
    table_id,
    postern_private.all_of(format('row_security_active(%L::regclass)', table_id), condition),
    function_name
  );
end $$;

-- The check is a function with a parsed body, so that Postgres tracks the columns that it reads.
-- The rule's row is the trigger's new or old one, and the other goes by its own name.
create or replace function postern_private.create_check(
  protected postern_private.protected_tables,
  name text,
  event text,
  judges_result boolean,
  condition text,
  message text,
  fields jsonb default null
) returns void
language plpgsql as $$
declare
  function_name text := postern_private.compiled_name(protected.table_id, concat(name, condition));
begin
  execute format(
    'create or replace function %1$s(%2$I %3$s, %4$s %3$s) returns boolean language sql stable return %5$s is true',
    function_name, protected.alias, protected.table_id, case when judges_result then 'old' else 'new' end, condition
  );
  execute format('revoke all on function %1$s(%2$s, %2$s) from public', function_name, protected.table_id);

  perform postern_private.create_trigger(
    protected.table_id,
    name,
    event,
    null,
    format(
      'if not %s(%s) then perform postern_private.fail(''forbidden'', %L, %L); end if',
      function_name, case when judges_result then 'new, old' else 'old, new' end, message, fields
    ),
    function_name
  );
end $$;

create or replace function postern_private.forced_sql(table_id regclass) returns text
language sql stable as $$
  select string_agg(format('%I is not distinct from (select %s)', r.column_name, r.sql), ' and ')
  from postern_private.rules r
  where r.table_id = forced_sql.table_id and r.effect = 'force';
$$;

create or replace function postern_private.column_default(table_id regclass, column_name text) returns text
language sql stable as $$
  select pg_get_expr(d.adbin, d.adrelid)
  from pg_attribute a
  join pg_attrdef d on d.adrelid = a.attrelid and d.adnum = a.attnum
  where a.attrelid = table_id and a.attname = column_name::name;
$$;

create or replace function postern_private.drop_triggers(protected postern_private.protected_tables) returns void
language plpgsql as $$
declare
  name text;
  expression text;
begin
  for name in
    select t.tgname
    from pg_trigger t
    where t.tgrelid = protected.table_id and lower(t.tgname) ^@ 'postern_rule_' and t.tgparentid = 0
  loop
    execute format('drop trigger %I on %s', name, protected.table_id);
  end loop;

  -- A default that the app has set since then is the app's to keep.
  for name, expression in
    select d.key, d.value ->> 'displaced'
    from jsonb_each(protected.displaced_defaults) d
    where d.value ->> 'installed' = postern_private.column_default(protected.table_id, d.key)
  loop
    execute format(
      'alter table %s alter %I %s', protected.table_id, name, coalesce('set default ' || expression, 'drop default')
    );
  end loop;
  update postern_private.protected_tables t set displaced_defaults = '{}' where t.table_id = protected.table_id;
end $$;

-- The column default tells clients that the column is optional. The trigger also covers an explicit null.
create or replace function postern_private.install_default(
  table_id regclass, column_name text, sql text, is_forced boolean
)
returns void
language plpgsql as $$
declare
  displaced text := postern_private.column_default(table_id, column_name);
  function_name text := postern_private.compiled_name(table_id, concat('default ', column_name, sql));
begin
  -- A column's default cannot hold a subquery, as one that reads the caller's adopted row does.
  if sql ~ '\(select ' then
    execute format(
      'create or replace function %1$s() returns %2$s language sql stable return %3$s;
      revoke all on function %1$s from public; grant execute on function %1$s to postern_app',
      function_name, format_type(postern_private.base_type(postern_private.column_type(table_id, column_name)), -1), sql
    );
    sql := function_name || '()';
  end if;

  execute format(
    'alter table %s alter %I set default %s',
    table_id,
    column_name,
    coalesce(format('coalesce(%s, ', sql) || displaced || ')', sql)
  );

  update postern_private.protected_tables t
  set displaced_defaults = t.displaced_defaults || jsonb_build_object(
    column_name,
    jsonb_build_object('displaced', displaced, 'installed', postern_private.column_default(t.table_id, column_name))
  )
  where t.table_id = install_default.table_id;

  perform postern_private.create_trigger(
    table_id,
    'default_' || array_position(postern_private.column_names(table_id), column_name),
    'before insert',
    case when not is_forced then format('new.%I is null', column_name) end,
    format('new.%I := %s', column_name, sql)
  );
end $$;

create or replace function postern_private.install_triggers(protected postern_private.protected_tables) returns void
language plpgsql as $$
declare
  table_id regclass := protected.table_id;
  post_update text[] := array[
    postern_private.allows_sql(table_id, 'post-update'), postern_private.denies_sql(table_id, 'post-update')
  ];
begin
  perform postern_private.drop_triggers(protected);

  -- A new row of the adopted organizations is never the caller's present one.
  if protected.tenant_column is not null and not exists (
    select from postern_private.adoptions a
    where a.kind = 'organizations' and a.table_id = protected.table_id and a.columns ->> 'key' = protected.tenant_column
  ) then
    perform postern_private.install_default(
      table_id,
      protected.tenant_column,
      postern_private.own_id_sql('organizations', postern_private.column_type(table_id, protected.tenant_column)),
      false
    );
  end if;

  perform postern_private.install_default(r.table_id, r.column_name, r.sql, r.effect = 'force')
  from postern_private.rules r
  where r.table_id = protected.table_id and r.effect in ('default', 'force')
    and r.column_name is distinct from protected.tenant_column;

  -- A row that moves to another partition fires no after-update trigger.
  if post_update <> '{null,null}' then
    perform postern_private.create_check(
      protected,
      'post_update',
      case
        when exists (select from pg_class c where c.oid = table_id and c.relkind = 'p') then 'before update'
        else 'after update'
      end,
      true,
      postern_private.all_of(variadic post_update),
      format('The result of this update breaks a post-update rule of %s.', table_id)
    );
  end if;

  perform postern_private.install_field_checks(protected);
  perform postern_private.install_references(table_id);
  perform postern_private.watch_impersonated_writes(table_id);
end $$;

create or replace function postern.default_from(
  table_name regclass, column_name text, value text, force boolean default false
)
returns text
language sql as $$
  select postern_private.add_table_rule(
    table_name,
    coalesce(column_name, ''),
    case when force then 'force' else 'default' end,
    '{create}',
    value,
    postern_private.parse_rule(value),
    'default_' || case when octet_length(column_name) <= 32 then column_name else md5(column_name) end
  );
$$;

comment on function postern.default_from is
  'Fills a column from the caller on insert. When forced, it overrides what was sent and the column cannot be updated.';
