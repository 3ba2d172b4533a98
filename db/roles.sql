-- Roles belong to the cluster, so they may exist already, or be in the making for another database.
-- An owner without CREATEROLE needs an administrator to have run this, and granted it the three roles.
do $$
declare
  role_name text;
begin
  foreach role_name in array array['postern_app', 'postern_gateway', 'postern_worker'] loop
    begin
      if to_regrole(role_name) is null then
        execute format('create role %I nologin', role_name);
      end if;
    exception when duplicate_object or unique_violation then
      null;
    end;

    -- From Postgres 16, a role's creator administers it without being able to become it.
    if not pg_has_role(role_name, 'usage') then
      begin
        -- By name: the keyword in its place crashes a server that has an older supautils.
        execute format('grant %I to %I', role_name, current_user);
      exception when unique_violation then
        null;
      end;
    end if;
  end loop;

  if not pg_has_role('postern_gateway', 'postern_app', 'member') then
    begin
      grant postern_app to postern_gateway;
    exception when unique_violation then
      null;
    end;
  end if;
exception when insufficient_privilege then
  raise exception '% may not set up Postern''s roles', current_user using hint = format(
    'Have an administrator run what is missing of: create role postern_app; '
    'create role postern_gateway in role postern_app; create role postern_worker; '
    'grant postern_app, postern_gateway, postern_worker to %I;',
    current_user
  );
end $$;
