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

-- Runs before db/policies, so that those files are the whole truth about who may do what.
create or replace function postern_private.reset_privileges() returns void
language plpgsql as $$
declare
  policy record;
  object_kind text;
begin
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
      'revoke all on all %s in schema postern, postern_public, postern_private, postern_jobs
      from public, postern_app, postern_gateway, postern_worker',
      object_kind
    );
  end loop;
end $$;
