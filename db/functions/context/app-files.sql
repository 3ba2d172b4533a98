-- A migrate brackets an app's functions and policies with these two, in one transaction.

-- Returns the policies that remain, by which finish_app_files tells what the files added.
create or replace function postern_private.begin_app_files() returns oid[]
language plpgsql as $$
declare
  policy record;
begin
  for policy in
    delete from postern_private.file_policies f returning f.table_id, f.name
  loop
    if exists (select from pg_policy p where p.polrelid = policy.table_id and p.polname = policy.name) then
      execute format('drop policy %I on %s', policy.name, policy.table_id);
    end if;
  end loop;

  perform postern_private.begin_file_rules();
  return array(select p.oid from pg_policy p);
end $$;

-- An empty search_path searches the temporary schema first. Files that were written for format 1 give their definer
-- functions one, and would undo its mending each time they run. Naming that schema last changes nothing else.
create or replace function postern_private.mend_empty_search_paths() returns void
language plpgsql as $$
declare
  routine regprocedure;
begin
  for routine in
    select p.oid
    from pg_proc p
    where p.prosecdef
      and 'search_path=""' = any (p.proconfig)
      and pg_has_role(p.proowner, 'usage')
      and has_schema_privilege(p.pronamespace, 'usage')
      and not exists (select from pg_depend d where d.classid = 'pg_proc'::regclass and d.objid = p.oid and d.deptype = 'e')
  loop
    execute format('alter routine %s set search_path = pg_catalog, pg_temp', routine);
  end loop;
end $$;

create or replace function postern_private.finish_app_files(earlier_policies oid[]) returns void
language plpgsql as $$
begin
  perform postern_private.mend_empty_search_paths();
  perform postern_private.finish_file_rules();

  -- Policies named postern_... are compiled from rules, which keep their own books.
  insert into postern_private.file_policies (table_id, name)
  select p.polrelid, p.polname
  from pg_policy p
  where p.oid <> all (earlier_policies)
    and not starts_with(p.polname, 'postern_');
end $$;

-- Changes when anything that the files decide is changed by hand, so the next migrate restores it.
create or replace function postern_private.app_fingerprint() returns text
language sql stable as $$
  select md5(coalesce(string_agg(concat_ws(' ', p.oid, p.xmin), ',' order by p.oid), '') || postern_private.rules_fingerprint())
  from postern_private.file_policies f
  join pg_policy p on p.polrelid = f.table_id and p.polname = f.name;
$$;

-- The server refuses to expose a schema that holds one of these.
create or replace function postern_private.unprotected_tables(schemas text[]) returns setof text
language sql stable security definer set search_path = pg_catalog, pg_temp as $$
  select c.oid::regclass::text
  from pg_class c
  join pg_namespace n on n.oid = c.relnamespace
  where n.nspname = any (schemas)
    and c.relkind in ('r', 'p')
    and not c.relispartition
    and not c.relrowsecurity
  order by 1;
$$;
