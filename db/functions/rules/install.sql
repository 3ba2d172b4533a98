-- Brings what is compiled in line with the stored rules.

-- Compiles a rule that was sound when it was saved. If it no longer is, the schema has changed under it.
create or replace function postern_private.recompile(rule postern_private.rules, for_policy boolean)
returns postern_private.rules
language plpgsql as $$
begin
  return postern_private.compile_rule(rule, for_policy);
exception when sqlstate 'PT400' then
  perform postern_private.fail('invalid_rule', format(
    'The rule %s of %s no longer fits the schema: %s Define it again under that name, or remove it with postern.%s.',
    rule.name,
    coalesce(rule.table_id::text, rule.signature),
    regexp_replace(sqlerrm, '^\w+: ', ''),
    case when rule.table_id is null then 'drop_function_rule' else 'drop_rule or postern.drop_rules' end
  ));
  return null;
end $$;

-- Everything that enforces a table's rules, as Postgres has it now.
create or replace function postern_private.table_digest(table_id regclass) returns text
language sql stable set search_path = pg_catalog, pg_temp set timezone = 'UTC' set datestyle = 'ISO'
set intervalstyle = 'postgres' set standard_conforming_strings = on set quote_all_identifiers = off as $$
  select md5(string_agg(part, ' ' order by part collate "C"))
  from (
    select concat(
      p.polname, p.polcmd, p.polpermissive, p.polroles::regrole[],
      pg_get_expr(p.polqual, p.polrelid), pg_get_expr(p.polwithcheck, p.polrelid)
    )
    from pg_policy p
    where p.polrelid = table_id and postern_private.is_compiled_policy(p.polname)
    union all
    select concat(t.tgname, t.tgenabled, coalesce(pg_get_function_sqlbody(f.oid), f.prosrc))
    from pg_trigger t
    join pg_proc called on called.oid = t.tgfoid
    join pg_proc f on f.proname = called.proname and f.pronamespace = called.pronamespace
    where t.tgrelid = table_id and postern_private.is_compiled_trigger(t.tgname)
    union all
    select concat(k.name, k.condeferrable, k.condeferred) from postern_private.checked_keys(table_id) k
    union all
    select 'forced' from pg_class c where c.oid = table_id and c.relforcerowsecurity
    union all
    select pg_get_viewdef(postern_private.masked_views(table_id))
    union all
    -- The columns in which the table and its masked view have come to differ.
    select a.attname::text
    from postern_private.masked_views(table_id) as view_id
    join pg_attribute a on a.attrelid in (table_id, view_id) and a.attnum > 0 and not a.attisdropped
    group by a.attname, a.atttypid, a.atttypmod, a.attcollation
    having count(*) = 1
    union all
    select name
    from unnest(postern_private.masked_columns(table_id)) as name
    where case
      when postern_private.column_type(table_id, name) is null then true
      else has_column_privilege('postern_app', table_id, name, 'select')
    end
  ) as parts (part);
$$;

-- Everything that decides what a table's compiled rules install, Postern's own code included.
create or replace function postern_private.source_digest(protected postern_private.protected_tables) returns text
language sql stable as $$
  select md5(jsonb_build_array(
    (select i.value from postern_private.installation i where i.name = 'engine_checksum'),
    protected.table_id,
    protected.tenant_column,
    protected.has_global_rows,
    postern_private.primary_key(protected.table_id),
    array(select postern_private.reference_check_body(k) from postern_private.checked_keys(protected.table_id) k),
    postern_private.handwritten_digest(protected.table_id, 'postern_app'),
    array(
      select concat_ws(' ', name, postern_private.column_default(protected.table_id, name))
      from unnest(postern_private.column_names(protected.table_id)) as name
    ),
    array(
      select jsonb_build_array(r.name, r.effect, r.actions, r.column_name, r.sql)
      from postern_private.rules r
      where r.table_id = protected.table_id
      order by r.id
    )
  )::text);
$$;

create or replace function postern_private.install_table(protected postern_private.protected_tables) returns void
language plpgsql as $$
declare
  rule postern_private.rules;
begin
  update postern_private.protected_tables t
  set is_stale = false, alias = postern_private.table_name(t.table_id)
  where t.table_id = protected.table_id
  returning * into protected;

  if protected.tenant_column is not null and postern_private.column_type(protected.table_id, protected.tenant_column) is null then
    perform postern_private.fail('invalid_rule', format(
      'The tenant column %s of %s is gone. Call postern.protect again.', protected.tenant_column, protected.table_id
    ));
  end if;

  for rule in select * from postern_private.rules r where r.table_id = protected.table_id order by r.id loop
    rule := postern_private.recompile(rule, true);
    update postern_private.rules r set sql = rule.sql, delegations = rule.delegations where r.id = rule.id;
  end loop;

  perform postern_private.install_grants(protected.table_id);

  -- The rest locks the table against all use, so it is skipped when it would change nothing.
  if exists (
    select from postern_private.protected_tables t
    where t.table_id = protected.table_id
      and t.source_digest = postern_private.source_digest(t)
      and t.installed_digest = postern_private.table_digest(t.table_id)
      and not postern_private.has_descendants_to_mend(t.table_id)
  ) then
    return;
  end if;

  perform postern_private.install_policies(protected);
  perform postern_private.install_triggers(protected);
  perform postern_private.install_masked_view(protected);
  perform postern_private.install_lookup(protected.table_id);

  perform postern_private.write_delegation(d, postern_private.action_sql(protected, d.action))
  from postern_private.delegations d
  where d.table_id = protected.table_id and d.columns <@ postern_private.column_names(d.table_id);

  update postern_private.protected_tables t
  set source_digest = postern_private.source_digest(t), installed_digest = postern_private.table_digest(t.table_id)
  where t.table_id = protected.table_id;
end $$;

-- Drops what no rule needs any more. Dropping a view may free those that it read.
create or replace function postern_private.drop_unused_objects() returns void
language plpgsql as $$
declare
  unused text;
  compiled_sql text := (
    select coalesce(string_agg(r.sql, ' '), '') from postern_private.rules r where r.sql ~ 'postern_rules'
  );
begin
  select string_agg(p.oid::regprocedure::text, ', ') into unused
  from pg_proc p
  where p.pronamespace = 'postern_rules'::regnamespace
    and p.proname not in (select f.proname from pg_trigger t join pg_proc f on f.oid = t.tgfoid where not t.tgisinternal)
    and not exists (select from pg_depend d where d.refclassid = 'pg_proc'::regclass and d.refobjid = p.oid);
  if unused is not null then
    execute 'drop function ' || unused;
  end if;

  loop
    select string_agg(c.oid::regclass::text, ', ') into unused
    from pg_class c
    where c.relnamespace = 'postern_rules'::regnamespace
      and strpos(compiled_sql, right(c.relname, 12)) = 0
      and not exists (
        select from pg_depend d
        left join pg_rewrite w on d.classid = 'pg_rewrite'::regclass and w.oid = d.objid
        where d.refclassid = 'pg_class'::regclass and d.refobjid = c.oid and d.deptype = 'n'
          and w.ev_class is distinct from c.oid
      );
    exit when unused is null;
    execute 'drop view ' || unused;
  end loop;

  delete from postern_private.delegations d where to_regclass(d.view_name) is null;
end $$;

create or replace function postern_private.forget_dropped_tables() returns void
language sql as $$
  delete from postern_private.protected_tables t where not exists (select from pg_class c where c.oid = t.table_id);
$$;

create or replace function postern_private.install_rules() returns void
language plpgsql set search_path = pg_catalog, pg_temp set client_min_messages = warning as $$
declare
  protected postern_private.protected_tables;
begin
  perform postern_private.forget_dropped_tables();
  perform postern_private.audit_children();

  -- Installing one table can make another stale, by delegating to it.
  loop
    select * into protected from postern_private.protected_tables t where t.is_stale order by t.table_id limit 1;
    exit when not found;
    perform postern_private.install_table(protected);
  end loop;

  perform postern_private.drop_unused_objects();
end $$;

create or replace function postern.refresh_rules() returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  perform pg_advisory_xact_lock(hashtextextended('postern rules', 0));
  update postern_private.protected_tables set is_stale = true, source_digest = null;
  perform postern_private.install_rules();
  perform postern_private.install_function_guards();
end $$;

comment on function postern.refresh_rules is 'Compiles every rule again, which ends a suspension and undoes drift.';

create or replace function postern.suspend_rules() returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  protected postern_private.protected_tables;
begin
  perform pg_advisory_xact_lock(hashtextextended('postern rules', 0));
  perform postern_private.forget_dropped_tables();
  update postern_private.rules set sql = null where table_id is not null;

  for protected in update postern_private.protected_tables set is_stale = true, source_digest = null returning * loop
    perform postern_private.drop_policies(protected.table_id);
    perform postern_private.create_policy(protected.table_id, 'scope', 'restrictive', 'all', 'false');
    perform postern_private.drop_triggers(protected);

    -- One that the app has built on stays, or no other table could be altered either. It shows no rows meanwhile.
    begin
      perform postern_private.drop_masked_view(protected.table_id);
    exception when dependent_objects_still_exist then
      null;
    end;
  end loop;
  perform postern_private.drop_unused_objects();
end $$;

comment on function postern.suspend_rules is
  'Closes every protected table and frees the columns that rules use, to be altered before postern.refresh_rules.';
