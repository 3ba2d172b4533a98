-- What is checked at adoption, so that nothing first fails at a sign-up.

create or replace function postern_private.refuse_adoption(problem text, variadic details text[]) returns void
language sql stable as $$
  select postern_private.fail('invalid_adoption', format(problem, variadic details));
$$;

create or replace function postern_private.is_key_type(type regtype) returns boolean
language sql stable as $$
  select postern_private.base_type(type) = any ('{uuid,text,varchar,bpchar,smallint,integer,bigint}'::regtype[]);
$$;

create or replace function postern_private.check_adoptable(adoption postern_private.adoptions) returns void
language plpgsql stable as $$
declare
  name text := adoption.table_id;
  earlier postern_private.adoptions := postern_private.adoption(adoption.kind);
  lacking text;
begin
  if not postern_private.is_app_table(adoption.table_id) then
    perform postern_private.fail_field('table_name', 'must be one of the app''s own tables');
  end if;

  select string_agg(privilege, ', ') into lacking
  from unnest('{select,insert,update,delete,trigger}'::text[]) as privilege
  where not has_table_privilege(adoption.table_id, privilege);

  if earlier.table_id <> adoption.table_id then
    perform postern_private.refuse_adoption(
      'The %s are in %s already, and there is one table of each kind. Give this one a foreign key to that, for rules to follow.',
      adoption.kind, earlier.table_id::text
    );
  elsif lacking is not null then
    perform postern_private.refuse_adoption('Have the table''s owner run: grant %s on %s to %I;', lacking, name, current_user::text);
  elsif row_security_active(adoption.table_id) then
    perform postern_private.refuse_adoption(
      'Row-level security hides rows of %s from %I, who must own it without FORCE, or have BYPASSRLS.', name, current_user::text
    );
  elsif exists (
    select from pg_inherits i join pg_class c on c.oid = i.inhrelid where i.inhparent = adoption.table_id and not c.relispartition
  ) then
    perform postern_private.refuse_adoption('Other tables inherit from %s, and its triggers would not see their rows.', name);
  end if;
end $$;

-- The column that was named, or else the primary key.
create or replace function postern_private.require_key_column(table_id regclass, key_column text) returns text
language plpgsql stable as $$
declare
  columns text[] := coalesce(nullif(array[key_column], '{null}'), postern_private.primary_key(table_id));
begin
  if cardinality(columns) is distinct from 1 then
    perform postern_private.refuse_adoption('%s has no primary key of one column. Name a unique one in key_column.', table_id::text);
  end if;
  perform postern_private.require_column(table_id, columns[1]);

  if not exists (
    select
    from pg_index i
    join pg_attribute a on a.attrelid = i.indrelid and a.attnum = i.indkey[0] and a.attname = columns[1] and a.attnotnull
    where i.indrelid = table_id and i.indisunique and i.indnkeyatts = 1 and i.indpred is null
  ) then
    perform postern_private.fail_field('key_column', 'must be unique and not null');
  end if;
  return columns[1];
end $$;

create or replace function postern_private.check_columns(adoption postern_private.adoptions) returns void
language plpgsql stable as $$
declare
  part text;
  name text;
  type regtype;
  family text;
begin
  for part, name in select * from jsonb_each_text(adoption.columns) loop
    type := postern_private.base_type(postern_private.require_column(adoption.table_id, name));
    family := postern_private.type_family(type);

    if part in ('key', 'user', 'organization') and not postern_private.is_key_type(type) then
      perform postern_private.fail_field(part || '_column', 'must be of type text, integer, bigint or uuid');
    elsif part in ('user', 'organization') and family <> postern_private.type_family(postern_private.key_type(part || 's')) then
      perform postern_private.fail_field(part || '_column', format('must hold keys of type %s', postern_private.key_type(part || 's')));
    elsif part in ('email', 'name', 'password', 'slug') and family <> 'text' then
      perform postern_private.fail_field(part || '_column', 'must hold text');
    elsif part in ('verified', 'blocked', 'active') and family not in ('boolean', 'a number', 'a moment') then
      perform postern_private.fail_field(part || '_column', 'must hold a boolean, a number or a time');
    elsif part = 'role' and (postern_private.element_type(type) is not null or family = 'JSON') then
      perform postern_private.fail_field('role_column', 'must hold one role');
    elsif part not in ('name', 'slug') and exists (
      select from pg_attribute a where a.attrelid = adoption.table_id and a.attname = name and a.attgenerated <> ''
    ) then
      perform postern_private.fail_field(part || '_column', 'cannot be a generated column');
    end if;
  end loop;
end $$;

create or replace function postern_private.check_insertable(adoption postern_private.adoptions) returns void
language plpgsql stable as $$
declare
  lacking text[] := array(
    select r.name
    from postern_private.required_columns(adoption, postern_private.nil_id()) r
    where r.value is null and r.name not in (select c.value from jsonb_each_text(adoption.columns - 'key') c)
  );
begin
  if lacking <> '{}' and adoption.hook is null and not (adoption.kind = 'members' and postern_private.is_on_user_row(adoption)) then
    perform postern_private.refuse_adoption(
      'Postern could make no new row of %s, for lack of a value for %s. Give each a default, or pass hook => a function '
      'that takes the new row as jsonb and returns the rest, such as %L.',
      adoption.table_id::text,
      array_to_string(lacking, ', '),
      (select jsonb_object_agg(name, '...')::text from unnest(lacking) as name)
    );
  end if;
end $$;

-- The members' column that points at the users or at the organizations. Among several, the one in a unique key.
create or replace function postern_private.find_member_column(table_id regclass, part text) returns text
language plpgsql stable as $$
declare
  target postern_private.adoptions := postern_private.adoption(part || 's');
  choices text[];
begin
  if target.table_id = table_id and part = 'user' then
    return target.columns ->> 'key';
  end if;

  select array_agg(distinct a.attname::text) into choices
  from pg_constraint k
  join pg_attribute a on a.attrelid = k.conrelid and array[a.attnum] = k.conkey
  where k.contype = 'f' and k.conrelid = table_id and k.confrelid = target.table_id
    and postern_private.column_names(k.confrelid, k.confkey) = array[target.columns ->> 'key']
  group by exists (select from pg_index i where i.indrelid = table_id and i.indisunique and a.attnum = any (i.indkey))
  order by exists (select from pg_index i where i.indrelid = table_id and i.indisunique and a.attnum = any (i.indkey)) desc
  limit 1;

  if cardinality(choices) is distinct from 1 then
    perform postern_private.refuse_adoption(
      '%s has %s foreign key to %s. Name the column in %s_column.',
      table_id::text, case when choices is null then 'no' else 'more than one' end, target.table_id::text, part
    );
  end if;
  return choices[1];
end $$;

-- Without a list, each value stands for the role of its name. Without a column, everyone is a member.
create or replace function postern_private.require_role_values(adoption postern_private.adoptions) returns jsonb
language plpgsql stable as $$
declare
  labels text[] := postern_private.enum_labels(postern_private.part_type(adoption, 'role'));
  roles jsonb := adoption.roles;
  unknown text;
begin
  if not adoption.columns ? 'role' then
    if roles is not null then
      perform postern_private.fail_field('roles', 'needs a role_column');
    end if;
    return '{"": "member"}';
  elsif roles is null then
    if labels is null then
      execute format('select array_agg(distinct %s) from %s as t', postern_private.part_sql(adoption, 'role'), adoption.table_id) into labels;
      labels := labels || array(select unnest('{owner,admin,member}'::text[]) except select lower(unnest(labels)));
    end if;

    select jsonb_object_agg(label, t.code) into roles
    from unnest(labels) as label
    join postern_private.role_templates t on t.code = lower(label)
    where postern_private.type_family(postern_private.part_type(adoption, 'role')) not in ('a number', 'boolean');
  end if;

  if jsonb_typeof(roles) is distinct from 'object' or roles = '{}' or roles @? 'strict $.* ? (@.type() != "string")' then
    perform postern_private.fail_field('roles', 'must give a role for each value, as in {"OWNER": "owner", "MEMBER": "member"}');
  end if;

  select min(value) into unknown from jsonb_object_keys(roles) as value where value <> all (labels) and labels is not null;
  if unknown is not null then
    perform postern_private.refuse_adoption('The role column has no value %s. %s', unknown, postern_private.suggestion(unknown, labels));
  end if;

  select jsonb_object_agg(r.key, lower(btrim(r.value))) into roles from jsonb_each_text(roles) r;
  perform postern_private.require_templates(array(select r.value from jsonb_each_text(roles) r));
  return roles;
end $$;
