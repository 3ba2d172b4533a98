-- Partitions and inheritance children. A statement on a table reaches their rows under the table's own policies and
-- grants, but fires their row triggers. Postgres copies those to a partition. A child gets its copies from here.

create or replace function postern_private.descendants(table_id regclass) returns setof regclass
language plpgsql stable as $$
begin
  return query
  with recursive below (id) as (
    select i.inhrelid from pg_inherits i where i.inhparent = table_id
    union
    select i.inhrelid from below b join pg_inherits i on i.inhparent = b.id
  )
  select b.id::regclass from below b order by b.id;
end $$;

-- The table itself, and then those above it, nearest first.
create or replace function postern_private.lineage(table_id regclass) returns regclass[]
language plpgsql stable as $$
begin
  return array(
    with recursive above (id) as (
      select table_id::oid
      union
      select i.inhparent from above a join pg_inherits i on i.inhrelid = a.id
    )
    select a.id::regclass from above a
  );
end $$;

create or replace function postern_private.is_partitioned(table_id regclass) returns boolean
language sql stable as $$
  select exists (select from pg_class c where c.oid = table_id and c.relkind = 'p');
$$;

-- At any depth. Postgres lets no tree mix these with partitions.
create or replace function postern_private.inheritance_children(table_id regclass) returns setof regclass
language sql stable as $$
  select postern_private.descendants(table_id) where not postern_private.is_partitioned(table_id);
$$;

-- Those on which a row trigger of the table's rules or of its auditing does not fire.
create or replace function postern_private.unguarded_descendants(table_id regclass) returns setof regclass
language plpgsql stable as $$
begin
  return query
  select descendant
  from postern_private.descendants(table_id) as descendant
  where exists (
    select
    from pg_trigger own
    where own.tgrelid = table_id
      -- Not the checks of foreign keys, with their capital: a child inherits no key.
      and (ltrim(own.tgname, '~') ^@ 'postern_rule_' or own.tgname = 'postern_audit')
      and own.tgtype & 1 = 1 -- for each row
      and not exists (
        select from pg_trigger copy where copy.tgrelid = descendant and copy.tgfoid = own.tgfoid and copy.tgenabled in ('O', 'A')
      )
  );
end $$;

create or replace function postern_private.require_guarded_children() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  child regclass;
begin
  if not exists (select from pg_inherits i where i.inhparent = tg_relid) then
    return null;
  end if;

  for child in select postern_private.unguarded_descendants(tg_relid) loop
    perform postern_private.fail('invalid_rule', format(
      '%s inherits from %s, but lacks its triggers. Run postern migrate, or postern.refresh_rules().', child, tg_relid::regclass
    ));
  end loop;
  return null;
end $$;

-- Only a superuser can have an event trigger, so a child that is made later is noticed when a caller comes to write.
create or replace function postern_private.watch_for_children(table_id regclass) returns void
language plpgsql as $$
begin
  if not postern_private.is_partitioned(table_id) then
    execute format(
      'create trigger postern_rule_children before update or delete on %1$s
      for each statement when (row_security_active(%1$L::regclass))
      execute function postern_private.require_guarded_children()',
      table_id
    );
    perform postern_private.comment_on(
      'trigger postern_rule_children on ' || table_id, 'Refuses a write while an inheritance child lacks the rules'' triggers.'
    );
  end if;
end $$;

-- What a caller could do by naming a descendant: truncate it, or use it where no policy is asked.
create or replace function postern_private.open_descendants(table_id regclass) returns setof regclass
language sql stable as $$
  select c.oid::regclass
  from postern_private.descendants(table_id) as descendant
  join pg_class c on c.oid = descendant
  where has_table_privilege('postern_app', c.oid, 'truncate, trigger')
    or has_any_column_privilege('postern_app', c.oid, 'references')
    or (not c.relrowsecurity and (
      has_any_column_privilege('postern_app', c.oid, 'select, insert, update')
      or has_table_privilege('postern_app', c.oid, 'delete')
    ));
$$;

-- One that is named directly answers to its own policies, of which it has none. A foreign table can have none.
create or replace function postern_private.close_descendants(table_id regclass) returns void
language plpgsql as $$
declare
  descendant record;
begin
  for descendant in
    select c.oid::regclass as id, c.relkind = 'f' as is_foreign, c.relrowsecurity as has_policies,
      c.oid in (select postern_private.open_descendants(table_id)) as is_open
    from postern_private.descendants(table_id) as id
    join pg_class c on c.oid = id
  loop
    if descendant.is_open then
      execute format(
        'revoke %s on %s from postern_app, public',
        case when descendant.is_foreign then 'all' else 'truncate, references, trigger' end,
        descendant.id
      );
    end if;
    if not (descendant.is_foreign or descendant.has_policies) then
      execute format('alter table %s enable row level security', descendant.id);
    end if;
  end loop;
end $$;

-- The copies of a table's triggers, also on those that were its children once. Each names the table in its condition.
create or replace function postern_private.copied_triggers(table_id regclass) returns table (child regclass, name text)
language sql stable as $$
  select t.tgrelid::regclass, t.tgname::text
  from pg_depend d
  join pg_trigger t on t.oid = d.objid
  where d.classid = 'pg_trigger'::regclass and d.refclassid = 'pg_class'::regclass and d.refobjid = table_id
    and t.tgrelid <> table_id and t.tgname ^@ 'postern_parent_';
$$;

-- Whether the next install has work to do below the table.
create or replace function postern_private.has_descendants_to_mend(table_id regclass) returns boolean
language plpgsql stable as $$
begin
  return exists (select from postern_private.unguarded_descendants(table_id))
    or exists (select from postern_private.open_descendants(table_id))
    or exists (
      select from postern_private.copied_triggers(table_id) t where t.child not in (select postern_private.descendants(table_id))
    );
end $$;

create or replace view postern_private.lint_unguarded_descendant as
select 'error' as level, descendant::text as object,
  format('Its rows are rows of %s, but it lacks a trigger that enforces that table''s rules or audits it.', parent.id) as message,
  'select postern.refresh_rules();' as remedy
from (
  select t.table_id from postern_private.protected_tables t
  union
  select t.tgrelid::regclass from pg_trigger t where t.tgname = 'postern_audit' and t.tgparentid = 0
) as parent (id),
  postern_private.unguarded_descendants(parent.id) as descendant
union all
select 'error', descendant::text,
  format('Callers hold a privilege on it that gets round the rules of %s.', t.table_id),
  'select postern.refresh_rules();'
from postern_private.protected_tables t, postern_private.open_descendants(t.table_id) as descendant;

create or replace view postern_private.lint_reached_through_parent as
select 'warning' as level, t.table_id::text as object,
  format('A statement on %s reaches its rows under that table''s rules, and not under its own.', parent) as message,
  format('Say in the rules of %s what must hold for these rows, or stop inheriting from it.', parent) as remedy
from postern_private.protected_tables t,
  unnest((postern_private.lineage(t.table_id))[2:]) as parent
where has_any_column_privilege('postern_app', parent, 'select, update') or has_table_privilege('postern_app', parent, 'delete');
