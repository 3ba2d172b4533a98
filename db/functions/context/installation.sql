-- Every version must be able to read this, to learn that a database is newer than itself.
create or replace function postern_private.read_installation() returns jsonb
language sql stable security definer set search_path = pg_catalog, pg_temp as $$
  select coalesce((select jsonb_object_agg(i.name, i.value) from postern_private.installation i), '{}')
    || jsonb_build_object(
      'migrations',
      (select coalesce(jsonb_object_agg(m.filename, m.checksum), '{}') from postern_private.migrations m)
    );
$$;

create or replace function postern_private.record_installation(name text, value text) returns void
language sql as $$
  insert into postern_private.installation (name, value)
  values (record_installation.name, record_installation.value)
  on conflict (name) do update set value = excluded.value;
$$;

create or replace function postern_private.record_migration(filename text, checksum text) returns void
language sql as $$
  insert into postern_private.migrations (filename, checksum) values (filename, checksum);
$$;

-- A function's text is read under its caller's standard_conforming_strings, and an app's session may have that off.
-- Only a function with a backslash in a plain string would notice, so only those pay for a setting of their own.
create or replace function postern_private.pin_string_syntax() returns void
language plpgsql as $$
declare
  routine regprocedure;
begin
  for routine in
    select p.oid
    from pg_proc p
    where p.pronamespace::regnamespace::text in ('postern', 'postern_public', 'postern_private')
      and strpos(p.prosrc, E'\\') > 0
      and exists (
        select
        from regexp_matches(p.prosrc, $re$--[^\n]*|\m[eE]'(?:[^'\\]|\\.|'')*'|'[^']*'$re$, 'g') as token
        where token[1] ~ $re$^'.*\\$re$
      )
  loop
    execute format('alter routine %s set standard_conforming_strings = on', routine);
  end loop;
end $$;

-- The roles that `alter default privileges` lets in on whatever the owner makes in Postern's schemas.
create or replace function postern_private.default_grantees() returns setof text
language sql stable as $$
  select distinct case granted.grantee when 0 then 'public' else granted.grantee::regrole::text end
  from pg_default_acl d
  join pg_roles r on r.oid = d.defaclrole and r.rolname = current_user
  left join pg_namespace n on n.oid = d.defaclnamespace
  cross join aclexplode(d.defaclacl) as granted
  where granted.grantee <> d.defaclrole
    and (n.oid is null or n.nspname in ('postern', 'postern_public', 'postern_private', 'postern_rules', 'postern_jobs'));
$$;

-- Runs before db/policies, so that those files are the whole truth about who may do what.
create or replace function postern_private.reset_privileges() returns void
language plpgsql as $$
declare
  policy record;
  object_kind text;
  grantee text;
begin
  -- Even on a first install, where the queue's tables are there already for a vacuum to find.
  perform postern_private.lock_own_relations();

  for policy in
    select p.schemaname, p.tablename, p.policyname
    from pg_policies p
    where p.schemaname in ('postern_public', 'postern_private', 'postern_jobs')
    order by 1, 2, 3
  loop
    execute format('drop policy %I on %I.%I', policy.policyname, policy.schemaname, policy.tablename);
  end loop;

  foreach object_kind in array array['tables', 'sequences', 'routines'] loop
    execute format(
      'revoke all on all %s in schema postern, postern_public, postern_private, postern_jobs from %s cascade',
      object_kind,
      array_to_string(
        '{public, postern_app, postern_gateway, postern_worker}'::text[] || array(select postern_private.default_grantees()), ', '
      )
    );
  end loop;

  -- Compiled rules keep their own grants, which are of no use to a role that cannot name them.
  for grantee in select postern_private.default_grantees() loop
    execute format(
      'revoke all on schema postern, postern_public, postern_private, postern_rules, postern_jobs from %s cascade', grantee
    );
  end loop;
end $$;
