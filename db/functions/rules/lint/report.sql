-- Each check is a view of (level, object, message, remedy) in postern_private. Its id is its name after lint_.

select postern_private.define_setting(
  'admins_may_lint', 'false', 'true|false',
  'Whether every organization''s admins can read lint findings, which describe the whole platform''s weak spots.'
);

create or replace function postern_private.check_ids() returns text[]
language sql stable as $$
  select array(
    select substr(c.relname, 6)
    from pg_class c
    where c.relnamespace = 'postern_private'::regnamespace and c.relkind = 'v' and c.relname ^@ 'lint_'
    order by 1
  );
$$;

-- Every finding, accepted or not. Checks read SQL as Postgres prints it, which must not depend on the session.
-- For errors alone the planner skips each check that only warns, among them those that read the app's rows.
create or replace function postern_private.findings(levels text[] default '{error,warning}')
returns table (id text, level text, object text, message text, remedy text)
language plpgsql stable set search_path = pg_catalog, pg_temp set jit = off set quote_all_identifiers = off
set plan_cache_mode = force_generic_plan as $$
declare
  check_id text;
begin
  perform postern_private.keep_code_uses();
  foreach check_id in array postern_private.check_ids() loop
    return query execute format(
      'select %L::text, level, object, message, remedy from postern_private.%I where level = any (%L) order by object',
      check_id,
      'lint_' || check_id,
      levels
    );
  end loop;
  perform set_config('postern.code_uses', '', true);
end $$;

create or replace function postern_private.require_linter() returns void
language plpgsql stable as $$
begin
  -- Anyone can found an organization, and so become an admin.
  if not (postern_private.is_owner_session() or postern_private.is_superadmin()) then
    perform postern_private.inspected_organization_id();

    if postern_private.setting('admins_may_lint') <> 'true' then
      perform postern_private.fail('forbidden', 'Lint findings are for superadmins, unless admins_may_lint is on.');
    end if;
  end if;
end $$;

create or replace function postern.lint() returns table (id text, level text, object text, message text, remedy text)
language plpgsql stable security definer set search_path = pg_catalog, pg_temp as $$
begin
  perform postern_private.require_linter();

  return query
  with found as materialized (select * from postern_private.findings())
  select f.*
  from found f
  where (f.id, f.object) not in (select a.id, a.object from postern_private.acceptances a)
  union all
  select 'unused_acceptance', 'warning', format('%s of %s', a.id, a.object),
    'It accepts a finding that lint does not make, and would hide one that came later.',
    format('Remove it from your files, or: select postern.reopen_finding(%L, %L);', a.id, a.object)
  from postern_private.acceptances a
  where (a.id, a.object) not in (select f.id, f.object from found f);
end $$;

comment on function postern.lint is 'Mistakes in rules, policies, views and functions, each with its remedy.';

create or replace function postern.accepted_findings()
returns table (id text, level text, object text, message text, remedy text, reason text)
language plpgsql stable security definer set search_path = pg_catalog, pg_temp as $$
begin
  perform postern_private.require_linter();

  if exists (select from postern_private.acceptances) then
    return query
    select f.*, a.reason
    from postern_private.findings() f
    join postern_private.acceptances a on a.id = f.id and a.object = f.object;
  end if;
end $$;

comment on function postern.accepted_findings is 'The findings that lint leaves out, each with the reason that was given.';

create or replace function postern.accept_finding(id text, object text, reason text) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if id is null or id <> all (postern_private.check_ids()) then
    perform postern_private.fail(
      'validation_error',
      concat_ws(' ', format('Lint has no check %s.', id), postern_private.suggestion(id, postern_private.check_ids())),
      '{"id": "is no check of lint''s"}'
    );
  elsif coalesce(object, '') !~ '\S' then
    perform postern_private.fail_field('object', 'must be the finding''s object, as lint prints it');
  elsif coalesce(reason, '') !~ '\S' then
    perform postern_private.fail_field('reason', 'must say why the finding does no harm');
  end if;

  insert into postern_private.acceptances (id, object, reason)
  values (accept_finding.id, accept_finding.object, accept_finding.reason)
  on conflict on constraint acceptances_pkey do update set reason = excluded.reason;
end $$;

comment on function postern.accept_finding is 'Has lint leave out one finding, for a reason. A migrate keeps those in the app''s files.';

create or replace function postern.reopen_finding(id text, object text) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  delete from postern_private.acceptances a where a.id = reopen_finding.id and a.object = reopen_finding.object;
  if not found then
    perform postern_private.fail('not_found', format('No finding %s of %s was accepted.', id, object));
  end if;
end $$;

comment on function postern.reopen_finding is 'Undoes accept_finding.';

-- Changes with what findings depend on, but for the rows of the app's tables. It locks none of those.
create or replace function postern_private.findings_fingerprint() returns text
language sql stable as $$
  select md5(string_agg(part, ',' order by part collate "C"))
  from (
    select concat_ws(' ', c.oid, c.relname, c.relnamespace, c.relowner, c.relacl, c.relrowsecurity, c.relforcerowsecurity, c.reloptions)
    from pg_class c
    join postern_private.app_schemas s on s.oid = c.relnamespace
    union all
    select concat_ws(' ', count(*), sum(changed.xmin::text::bigint))
    from (
      select a.xmin
      from pg_attribute a
      where a.attnum > 0 and a.attrelid in (select c.oid from pg_class c join postern_private.app_schemas s on s.oid = c.relnamespace)
      union all select p.xmin from pg_proc p join postern_private.app_schemas s on s.oid = p.pronamespace
      union all select n.xmin from pg_namespace n where n.nspname !~ '^pg_'
      union all select xmin from pg_policy
      union all select xmin from pg_trigger where tgparentid = 0 and not tgisinternal
      union all select xmin from pg_rewrite
      union all select xmin from postern_private.rules
      union all select xmin from postern_private.protected_tables
      union all select xmin from postern_private.acceptances
      union all select xmin from postern_private.settings
    ) as changed
    union all
    select concat_ws(' ', r.oid, r.rolsuper, r.rolbypassrls, r.rolcreaterole)
    from pg_roles r
    where pg_has_role('postern_app', r.oid, 'member')
    union all
    select i.value from postern_private.installation i where i.name = 'engine_checksum'
    union all
    select o.slug
    from postern_public.organizations o
    where o.slug = any (array(
      select jsonb_path_query(r.tree, 'strict $.**.value') #>> '{}' from postern_private.rules r where r.source ~ 'inTenant|slug'
    ))
  ) as parts (part);
$$;

-- For a migrate to print. Lint runs only when something has changed, and gives up rather than wait for a table.
create or replace function postern_private.standing_errors() returns jsonb
language plpgsql set search_path = pg_catalog, pg_temp set lock_timeout = '1s' as $$
declare
  present text := postern_private.findings_fingerprint();
  standing jsonb := (select l.errors from postern_private.last_lint l where l.fingerprint = present);
begin
  if standing is null then
    select coalesce(jsonb_agg(f order by f.id, f.object), '[]') into standing
    from postern_private.findings('{error}') f
    where (f.id, f.object) not in (select a.id, a.object from postern_private.acceptances a);

    insert into postern_private.last_lint (fingerprint, errors)
    values (present, standing)
    on conflict (is_only_row) do update set fingerprint = excluded.fingerprint, errors = excluded.errors;
  end if;
  return standing;
end $$;
