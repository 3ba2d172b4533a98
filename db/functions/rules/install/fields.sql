-- Field rules, and the checks that hold an update to them.

create or replace function postern_private.field_sql(table_id regclass, action text, column_name text) returns text
language sql stable as $$
  select postern_private.all_of(
    postern_private.allows_sql(table_id, action, column_name), postern_private.denies_sql(table_id, action, column_name)
  );
$$;

create or replace function postern_private.masked_columns(table_id regclass) returns text[]
language sql stable as $$
  select array(
    select distinct r.column_name
    from postern_private.rules r
    where r.table_id = masked_columns.table_id and r.column_name is not null and 'list' = any (r.actions)
  );
$$;

-- The columns of the row that a compiled condition looks at.
create or replace function postern_private.columns_read_by(protected postern_private.protected_tables, condition text)
returns text[]
language sql stable as $$
  select array(
    select name
    from unnest(postern_private.column_names(protected.table_id)) as name
    where exists (
      select
      from unnest((string_to_array(condition, format('%I.%I', protected.alias, name)))[2:]) as following
      where following !~ '^[a-z0-9_]'
    )
  );
$$;

-- Nobody writes a generated column, so its rules judge any update that changes its value. This reads the result and old.
create or replace function postern_private.generated_field_sql(protected postern_private.protected_tables, column_name text)
returns text
language sql stable as $$
  select format(
    '(%1$I.%2$I::text is not distinct from old.%2$I::text or (select %3$s from (select %4$s) as %1$I))',
    protected.alias,
    column_name,
    condition,
    array_to_string(postern_private.qualified('old', postern_private.columns_read_by(protected, condition)), ', ')
  )
  from postern_private.field_sql(protected.table_id, 'update', column_name) as condition;
$$;

-- That an update may give the stored row's column this value. Writing back the value that is there is no change.
-- For a hidden value that would confirm a guess, so it is refused.
create or replace function postern_private.written_field_sql(
  protected postern_private.protected_tables, column_name text, value_sql text
) returns text
language sql stable as $$
  select postern_private.any_of(
    case when not exists (
      select from postern_private.rules r
      where r.table_id = protected.table_id and r.column_name = written_field_sql.column_name and r.effect = 'force'
    ) then postern_private.field_sql(protected.table_id, 'update', column_name) end,
    postern_private.all_of(
      format('%I.%I::text is not distinct from (%s)::text', protected.alias, column_name, value_sql),
      postern_private.field_sql(protected.table_id, 'list', column_name)
    )
  );
$$;

create or replace function postern_private.install_field_checks(protected postern_private.protected_tables) returns void
language plpgsql as $$
declare
  field record;
begin
  for field in
    select r.column_name as name,
      'field_' || r.column_name as check_name,
      postern_private.rule_lines(protected.table_id, '{allow,deny,force}', '{list,create,update}', r.column_name) as comment,
      format('You may not change the field %s of %s.', r.column_name, protected.table_id) as message,
      jsonb_build_object(r.column_name, 'may not be changed') as details
    from postern_private.rules r
    where r.table_id = protected.table_id and r.column_name is not null and (
      'update' = any (r.actions) or r.effect = 'force'
    )
    group by r.column_name
    order by r.column_name
  loop
    if postern_private.is_generated(protected.table_id, field.name) then
      perform postern_private.create_result_check(
        protected,
        field.check_name,
        postern_private.generated_field_sql(protected, field.name),
        field.comment,
        field.message,
        field.details
      );
      continue;
    end if;

    perform postern_private.create_check(
      protected,
      field.check_name,
      format('before update of %I', field.name),
      false,
      postern_private.written_field_sql(protected, field.name, format('new.%I', field.name)),
      field.comment,
      field.message,
      field.details
    );
  end loop;
end $$;

create or replace function postern_private.add_field_rule(
  table_id regclass,
  column_name text,
  effect text,
  actions text,
  rule text,
  name text
) returns text
language plpgsql as $$
begin
  if postern_private.masked_view_name(table_id) is null then
    perform postern_private.fail_field('table_name', format('must be at most 56 bytes long to have field rules, and %s is longer', table_id));
  end if;

  return postern_private.add_table_rule(
    table_id,
    coalesce(column_name, ''),
    effect,
    postern_private.parse_actions(actions, '{read,update,all}'),
    rule,
    postern_private.parse_rule(rule),
    name
  );
end $$;

create or replace function postern.allow_field(
  table_name regclass, column_name text, action text, rule text, name text default null
)
returns text
language sql as $$
  select postern_private.add_field_rule(table_name, column_name, 'allow', action, rule, name);
$$;

comment on function postern.allow_field is 'Lets a column be read or updated only where one of its allow rules is true.';

create or replace function postern.deny_field(
  table_name regclass, column_name text, action text, rule text, name text default null
)
returns text
language sql as $$
  select postern_private.add_field_rule(table_name, column_name, 'deny', action, rule, name);
$$;

comment on function postern.deny_field is 'Keeps a column from being read or updated unless the rule is false.';
