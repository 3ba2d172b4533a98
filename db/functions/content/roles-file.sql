-- What `postern roles` calls, as the owner. The command has checked the document's outline and filled in its defaults.

create or replace function postern_private.export_roles_file(organization_id uuid) returns jsonb
language sql stable as $$
  select jsonb_build_object(
    'roles', array(
      select jsonb_build_object('name', r.code, 'permissions', grants) || case when r.is_system then '{}' else
        jsonb_build_object(
          'title', nullif(r.name, r.code),
          'description', r.description,
          'is_staff', r.is_staff,
          'inherits', postern_public.roles_inherits(r),
          'permissions', to_jsonb(postern_public.roles_permissions(r)) || grants
        )
      end
      from postern_public.roles r, to_jsonb(postern_private.describe_grants(r)) as grants
      where r.organization_id = $1 and (not r.is_system or grants <> '[]' or r.code = 'authenticated_user')
      order by r.code
    ),
    'groups', array(
      select jsonb_build_object('name', g.code, 'title', nullif(g.name, g.code), 'roles', postern_public.groups_roles(g))
      from postern_public.groups g
      where g.organization_id = $1
      order by g.code
    ),
    'workspaces', array(
      select postern_private.describe_workspace(w) from postern_public.workspaces w where w.organization_id = $1 order by w.name
    )
  );
$$;

-- Stores a role without its rights, so that the file's roles can name each other in any order.
create or replace function postern_private.declare_role(organization_id uuid, entry jsonb) returns void
language plpgsql as $$
declare
  role postern_public.roles := postern_private.role_by_code(organization_id, postern_private.require_code(entry ->> 'name'));
begin
  if not role.is_system or role.id is null then
    insert into postern_public.roles as r (organization_id, code, name, description, is_staff)
    values (
      organization_id,
      postern_private.require_code(entry ->> 'name'),
      postern_private.require_text('title', coalesce(entry ->> 'title', entry ->> 'name'), 200),
      postern_private.clean_text('description', entry ->> 'description', 1000, is_multiline => true),
      (entry -> 'is_staff')::boolean
    )
    on conflict on constraint roles_organization_id_code_key do update
    set name = excluded.name, description = excluded.description, is_staff = excluded.is_staff;

    -- An edge that the file drops must not make one that it adds look like a loop.
    delete from postern_public.role_inheritances i
    using postern_public.roles source
    where i.role_id = role.id and source.id = i.inherited_role_id and not entry -> 'inherits' ? source.code;
  elsif entry -> 'inherits' <> '[]' or entry @? '$.permissions[*] ? (@.type() == "string")' then
    perform postern_private.fail('system_role', format('%s is a system role, so a file can only give it content grants.', role.code));
  end if;
end $$;

create or replace function postern_private.apply_group(caller jsonb, organization_id uuid, entry jsonb) returns void
language plpgsql as $$
declare
  target postern_public.groups;
begin
  insert into postern_public.groups (organization_id, code, name)
  values (
    organization_id,
    postern_private.require_code(entry ->> 'name'),
    postern_private.require_text('title', coalesce(entry ->> 'title', entry ->> 'name'), 200)
  )
  on conflict on constraint groups_organization_id_code_key do update set name = excluded.name
  returning * into target;

  perform postern_private.put_group_roles(caller, target, postern_private.text_array(entry -> 'roles'));
end $$;

-- Gives {before, after}. Or else it changes nothing, and gives {problem, place, fields}: the place is a path in the document.
create or replace function postern_private.apply_roles_file(organization_id uuid, document jsonb) returns jsonb
language plpgsql as $$
declare
  -- The owner of the database holds everything.
  caller constant jsonb := '{"is_superadmin": true}';
  before jsonb;
  after jsonb;
  place jsonb;
  entry jsonb;
  role postern_public.roles;
  grants jsonb[];
  fields text;
begin
  perform postern_private.lock_organization(organization_id);
  before := postern_private.export_roles_file(organization_id);

  for i in 0 .. jsonb_array_length(document -> 'roles') - 1 loop
    place := jsonb_build_array('roles', i);
    perform postern_private.declare_role(organization_id, document -> 'roles' -> i);
  end loop;

  -- Before the grants, since the workspace users brings some that the file may replace.
  for i in 0 .. jsonb_array_length(document -> 'workspaces') - 1 loop
    place := jsonb_build_array('workspaces', i);
    entry := document -> 'workspaces' -> i;
    perform postern_private.change_workspace(
      coalesce(
        postern_private.find_workspace(organization_id, entry ->> 'name'),
        postern_private.insert_workspace(organization_id, entry ->> 'name')
      ),
      entry - 'name'
    );
  end loop;

  for i in 0 .. jsonb_array_length(document -> 'roles') - 1 loop
    entry := document -> 'roles' -> i;
    role := postern_private.role_by_code(organization_id, postern_private.require_code(entry ->> 'name'));
    grants := '{}';

    for j in 0 .. jsonb_array_length(entry -> 'permissions') - 1 loop
      place := jsonb_build_array('roles', i, 'permissions', j);
      if jsonb_typeof(entry -> 'permissions' -> j) = 'string' then
        perform postern_private.require_permissions(array[entry -> 'permissions' ->> j]);
      else
        perform postern_private.parse_role_grant(role, entry -> 'permissions' -> j);
        grants := grants || (entry -> 'permissions' -> j);
      end if;
    end loop;

    place := jsonb_build_array('roles', i, 'permissions');
    perform postern_private.put_grants(role, postern_private.parse_grants(role, grants));
    continue when role.is_system;

    place := jsonb_build_array('roles', i, 'inherits');
    perform postern_private.put_role_rights(
      caller,
      role,
      postern_private.text_array(jsonb_path_query_array(entry, '$.permissions[*] ? (@.type() == "string")')),
      postern_private.text_array(entry -> 'inherits')
    );
  end loop;

  for i in 0 .. jsonb_array_length(document -> 'groups') - 1 loop
    place := jsonb_build_array('groups', i);
    perform postern_private.apply_group(caller, organization_id, document -> 'groups' -> i);
  end loop;

  after := postern_private.export_roles_file(organization_id);
  perform postern_private.audit_change('roles_file.applied', organization_id, before, after, organization_id);
  return jsonb_build_object('before', before, 'after', after);
exception when sqlstate 'PT400' or sqlstate 'PT404' or sqlstate 'PT409' then
  get stacked diagnostics fields = pg_exception_detail;

  return jsonb_build_object(
    'problem', regexp_replace(sqlerrm, '^\w+: ', ''),
    'place', place,
    'fields', case
      when sqlerrm ^@ 'invalid_rule' then '{condition}'
      when sqlerrm ^@ 'role_not_found' then array[case place ->> 0 when 'groups' then 'roles' else 'default_roles' end]
      else array(select jsonb_object_keys(nullif(fields, '')::jsonb))
    end
  );
end $$;

-- For checking a file against no organization in particular. The caller rolls it back.
create or replace function postern_private.scratch_organization() returns uuid
language sql as $$
  select (postern_private.insert_organization(
    jsonb_build_object('name', 'Scratch', 'slug', 'scratch-' || postern.uuid_v7())
  )).id;
$$;
