-- The callers whom a plan judges, and what they would hold after the migrate.

-- The context of a principal in an organization. A guardrail or a demand for MFA keeps nobody out for good, so a member
-- whom the gate refuses for such a reason is judged all the same.
create or replace function postern_private.planned_context(principal_id uuid, organization_id uuid) returns text
language plpgsql as $$
begin
  if postern_private.assume_principal(principal_id, organization_id) is not null
    or postern.organization_id() is distinct from organization_id
  then
    perform postern_private.set_context(postern_private.context() || jsonb_build_object(
      'organization_id', r.organization_id,
      'roles', r.roles,
      'permissions', r.permissions,
      'groups', r.groups,
      'is_staff', r.is_staff
    ))
    from postern_private.member_rights r
    where (r.principal_id, r.organization_id) = (planned_context.principal_id, planned_context.organization_id);
  end if;
  return current_setting('postern.context');
end $$;

-- Everyone in each of their organizations, or else in none, and an anonymous caller for each interface.
-- A context is sealed, and so holds in this transaction only.
create or replace function postern_private.planned_callers() returns table (caller jsonb, context text)
language plpgsql set search_path = pg_catalog, pg_temp set plan_cache_mode = force_generic_plan as $$
declare
  interface text;
begin
  foreach interface in array '{http,sql}'::text[] loop
    perform postern_private.set_context(jsonb_build_object('request', jsonb_build_object('interface', interface)));
    caller := jsonb_build_object(
      'kind', 'anonymous', 'principal_id', null, 'email', null, 'name', interface, 'organization', null
    );
    context := current_setting('postern.context');
    return next;
  end loop;

  return query
  select jsonb_build_object(
      'kind', p.kind, 'principal_id', p.id, 'email', e.address, 'name', p.display_name, 'organization', o.slug
    ),
    postern_private.planned_context(p.id, o.id)
  from postern_public.principals p
  left join postern_public.emails e on e.principal_id = p.id and e.is_primary
  left join (
    postern_private.member_rights r
    join postern_public.organizations o on o.id = r.organization_id and o.activated_at is not null and o.suspended_at is null
  ) on r.principal_id = p.id
  where p.kind <> 'system' and p.blocked_at is null
  order by e.address, p.display_name, p.id, o.slug;
  perform set_config('postern.context', '', true);
end $$;

create or replace function postern_private.resume_caller(context text, keeps_claims boolean) returns void
language plpgsql as $$
declare
  admission postern_private.admissions;
begin
  perform set_config('postern.context', context, true);
  if keeps_claims then
    admission.principal_id := postern.principal_id();
    perform postern_private.set_supabase_claims(admission);
  end if;
end $$;

-- The members' rights once the templates and permissions among `rules` have been handed out, which is what
-- apply_templates and refresh_rights would write. A role goes by its code, since a new one has no id yet.
create or replace function postern_private.planned_rights(rules jsonb)
returns table (principal_id uuid, organization_id uuid, roles text[], permissions text[], groups text[], is_staff boolean)
language sql stable set search_path = pg_catalog, pg_temp as $$
  with recursive planned as (
    select * from jsonb_to_recordset(rules) as r (kind text, target text, definition jsonb)
  ),
  templates as materialized (
    select t.target as code, (t.definition -> 'is_staff')::boolean as is_staff,
      postern_private.text_array(t.definition -> 'inherits') as inherits,
      array(
        select p.target
        from planned p
        where p.kind = 'permission'
          and (t.target in ('owner', 'admin') or p.definition -> 'roles' ? t.target or t.definition -> 'permissions' ? p.target)
      ) as permissions
    from planned t
    where t.kind = 'role'
  ),
  custom as materialized (
    select r.organization_id, r.code, r.is_staff,
      array(
        select source.code
        from postern_public.role_inheritances i
        join postern_public.roles source on source.id = i.inherited_role_id
        where i.role_id = r.id
      ) as inherits,
      postern_private.role_permission_codes(array[r.id]) as permissions
    from postern_public.roles r
    where not r.is_system
  ),
  members as materialized (
    select m.principal_id, m.organization_id, m.groups, array(
      select r.code
      from postern_public.roles r
      where r.id = any (array(
        select mr.role_id
        from postern_public.membership_roles mr
        where (mr.organization_id, mr.principal_id) = (m.organization_id, m.principal_id)
        union all
        select gr.role_id
        from postern_public.group_members gm
        join postern_public.group_roles gr on gr.group_id = gm.group_id
        where (gm.organization_id, gm.principal_id) = (m.organization_id, m.principal_id)
      ))
      order by 1
    ) as given
    from postern_private.member_rights m
  ),
  -- A template inherits no custom role that had its source's code first.
  held (organization_id, given, code, is_from_template) as (
    select distinct m.organization_id, m.given, unnest(m.given), false from members m
    union
    select h.organization_id, h.given, unnest(coalesce(c.inherits, t.inherits)), c.code is null
    from held h
    left join custom c on (c.organization_id, c.code) = (h.organization_id, h.code)
    left join templates t on t.code = h.code
    where c.code is null or not h.is_from_template
  ),
  rights as (
    select h.organization_id, h.given,
      array_agg(distinct h.code) as roles,
      array_remove(array_agg(distinct permission), null) as permissions,
      bool_or(coalesce(c.is_staff, t.is_staff)) as is_staff
    from held h
    left join custom c on (c.organization_id, c.code) = (h.organization_id, h.code)
    left join templates t on t.code = h.code
    left join unnest(coalesce(c.permissions, t.permissions)) as permission on true
    where c.code is null or not h.is_from_template
    group by h.organization_id, h.given
  )
  select m.principal_id, m.organization_id, coalesce(r.roles, '{}'), coalesce(r.permissions, '{}'), m.groups, r.is_staff is true
  from members m
  left join rights r on (r.organization_id, r.given) = (m.organization_id, m.given);
$$;

create or replace function postern_private.stand_in(name regproc, signature text, body text) returns jsonb
language sql stable as $$
  select jsonb_build_object(
    'schema', p.pronamespace::regnamespace::text,
    'name', p.proname,
    'kind', 'function',
    'bodies', array[format('%s language plpgsql stable as %L', signature, format('begin return %s; end', body))]
  )
  from pg_proc p
  where p.oid = name;
$$;

-- What compiled rules would learn of a caller under the roles and settings among `rules`, as definitions that take the
-- place of Postern's own. It keeps the members' rights in a new schema, so roll the transaction back.
-- Returns {definitions, widened}, the latter being how many members come to hold a role or permission that exists today.
create or replace function postern_private.planned_stand_ins(rules jsonb, roles_change boolean, schema name) returns jsonb
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  own_row constant text := format(
    'from %I.rights r where (r.principal_id, r.organization_id) = (select postern.principal_id(), postern.organization_id())', schema
  );
  context constant text := 'postern_private.sealed_line(5)::jsonb';
  anonymous jsonb := (
    select jsonb_object_agg(r.target, r.definition -> 'value')
    from jsonb_to_recordset(rules) as r (kind text, target text, definition jsonb)
    where r.kind = 'setting' and r.target in ('anonymous_http', 'anonymous_sql')
  );
  definitions jsonb := '[]';
  widened bigint := 0;
  staff_changes boolean;
begin
  if exists (select from jsonb_each_text(anonymous) s where s.value <> postern_private.setting(s.key)) then
    definitions := definitions || postern_private.stand_in('postern_private.is_admitted', '() returns boolean', format(
      'postern.principal_id() is not null or (%L::jsonb ->> (''anonymous_'' || (%s #>> ''{request,interface}'')))::boolean',
      anonymous, context
    ));
  end if;

  if roles_change then
    execute format('create schema %I', schema);
    execute format('create unlogged table %I.rights as select * from postern_private.planned_rights($1)', schema) using rules;
    execute format('alter table %1$I.rights add primary key (principal_id, organization_id); analyze %1$I.rights', schema);
    execute format(
      'select bool_or(r.is_staff <> m.is_staff), count(*) filter (
        where not r.roles <@ m.roles or r.is_staff > m.is_staff
          or exists (select from postern_public.permissions p where p.code = any (r.permissions) and p.code <> all (m.permissions))
      )
      from %I.rights r
      join postern_private.member_rights m using (principal_id, organization_id)',
      schema
    ) into staff_changes, widened;

    definitions := definitions || jsonb_build_array(
      jsonb_build_object(
        'schema', 'postern_private', 'name', 'member_rights', 'kind', 'view', 'is_parsed', true,
        'bodies', array[format(
          ' as select r.*, m.role_ids, m.joined_at from %I.rights r join postern_private.member_rights m using (principal_id, organization_id)',
          schema
        )]
      ),
      postern_private.stand_in(
        'postern.has_role', '(role text) returns boolean', format('exists (select %s and $1 = any (r.roles))', own_row)
      ),
      postern_private.stand_in(
        'postern.has_permission', '(permission text) returns boolean', format('exists (select %s and $1 = any (r.permissions))', own_row)
      ),
      postern_private.stand_in(
        'postern_private.context_list', '(key text) returns text[]',
        format('array(select jsonb_array_elements_text(to_jsonb(r) -> $1) %s)', own_row)
      )
    );
  end if;

  if staff_changes then
    definitions := definitions || postern_private.stand_in(
      'postern_private.context', '() returns jsonb', format('%s || coalesce((select to_jsonb(r) %s), ''{}'')', context, own_row)
    );
  end if;
  return jsonb_build_object('definitions', definitions, 'widened', widened);
end $$;
