--! Previous: sha1:c309d25da49cf1733f90e24a6c68c97f77e1ce6c
--! Hash: sha1:03b05be74ac8d5c1efad68fc545efb6cce12a435
--! Message: search-path

-- An empty search_path still searches the temporary schema, and first. Format 1 compiled its rule triggers with one,
-- and told apps to give their definer functions one. Naming that schema last changes nothing else.
do $$
declare
  routine regprocedure;
begin
  for routine in
    select p.oid
    from pg_proc p
    where exists (select from postern_private.migrations)
      and p.prosecdef
      and 'search_path=""' = any (p.proconfig)
      and pg_has_role(p.proowner, 'usage')
      and has_schema_privilege(p.pronamespace, 'usage')
      and not exists (select from pg_depend d where d.classid = 'pg_proc'::regclass and d.objid = p.oid and d.deptype = 'e')
  loop
    execute format('alter routine %s set search_path = pg_catalog, pg_temp', routine);
  end loop;
end $$;
