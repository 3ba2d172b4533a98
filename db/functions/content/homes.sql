-- Once an organization has a workspace called users, each member has a home there: a node with their own id.
-- Without it, members learn nothing of each other through content.

create or replace function postern_private.is_home(node postern_private.nodes) returns boolean
language sql stable as $$
  select node.path = '/users/' || node.id and postern_private.rights_of(node.organization_id, node.id) is not null;
$$;

create or replace function postern_private.put_homes(organization_id uuid, principal_ids uuid[]) returns void
language sql as $$
  insert into postern_private.nodes (organization_id, workspace, path, node_type)
  values (put_homes.organization_id, 'users', '/users', 'folder')
  on conflict do nothing;

  insert into postern_private.nodes (id, organization_id, workspace, path, node_type, owner_id, created_by)
  select member_id, put_homes.organization_id, 'users', '/users/' || member_id, 'user', member_id, member_id
  from unnest(principal_ids) as member_id
  on conflict do nothing;

  update postern_private.nodes n
  set properties = postern_private.patch_properties(n.properties, jsonb_build_object('display_name', p.display_name))
  from postern_public.principals p
  where p.id = any (principal_ids) and n.id = p.id and n.organization_id = put_homes.organization_id;
$$;

-- The grants are ordinary ones, which the organization may change.
create or replace function postern_private.open_homes(organization_id uuid) returns void
language plpgsql as $$
declare
  everyone postern_public.roles := postern_private.role_by_code(organization_id, 'authenticated_user');
  grants jsonb[] := postern_private.describe_grants(everyone);
begin
  perform postern_private.put_homes(organization_id, array(
    select m.principal_id from postern_public.memberships m where m.organization_id = open_homes.organization_id
  ));

  if not to_jsonb(grants) @> '[{"workspace": "users"}]' then
    perform postern_private.put_grants(everyone, postern_private.parse_grants(everyone, grants || array[
      '{"workspace": "users", "path": "users/*", "operations": ["read"], "node_types": ["user"], "fields": ["display_name"]}',
      '{"workspace": "users", "path": "users/*", "operations": ["read", "update", "translate"],
        "condition": "node.id == auth.local_user_id"}',
      '{"workspace": "users", "path": "users/*/*/**", "condition": "node.path.startsWith(auth.home)",
        "operations": ["create", "read", "update", "delete", "translate", "relate", "unrelate"]}'
    ]::jsonb[]));
  end if;
end $$;

create or replace function postern_private.keep_homes() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
  if tg_table_name = 'principals' then
    perform postern_private.put_homes(w.organization_id, array[new.id])
    from postern_public.memberships m
    join postern_public.workspaces w on w.organization_id = m.organization_id and w.name = 'users'
    where m.principal_id = new.id;
  elsif tg_op = 'INSERT' then
    perform postern_private.put_homes(w.organization_id, array[new.principal_id])
    from postern_public.workspaces w
    where w.organization_id = new.organization_id and w.name = 'users';
  else
    -- What they wrote stays, but their name leaves the directory.
    update postern_private.nodes n
    set properties = n.properties - 'display_name'
    from postern_public.organizations o
    where n.id = old.principal_id and n.organization_id = o.id and o.id = old.organization_id;
  end if;
  return null;
end $$;

create or replace trigger keep_homes
after insert or delete on postern_public.memberships
for each row execute function postern_private.keep_homes();

create or replace trigger keep_homes
after update of display_name on postern_public.principals
for each row when (old.display_name is distinct from new.display_name)
execute function postern_private.keep_homes();

-- A home is personal, so it goes with its person's account, and so do the edges to it and to all below it.
create or replace function postern_private.erase_homes() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  home postern_private.nodes;
begin
  for home in select * from postern_private.nodes n where n.id = old.id loop
    perform postern_private.remove_nodes(home.organization_id, home.id || array(
      select n.id from postern_private.nodes n where postern_private.lies_below(n, home)
    ));
  end loop;
  return null;
end $$;

create or replace trigger erase_homes
after delete on postern_public.principals
for each row execute function postern_private.erase_homes();

-- For a person's export, to run as them: their home, all below it, and the edges of those.
create or replace function postern_private.home_export_queries(principal_id uuid) returns text[]
language sql stable as $$
  select array[
    postern_private.export_query('content_nodes', 'postern_public.content_nodes', format('t.id in (%s)', ids)),
    postern_private.export_query(
      'relationships',
      'postern_public.relationships',
      -- Those of the home itself have the person's id, and are in the export already.
      format('(t.source_id in (%1$s) or t.target_id in (%1$s)) and %2$L not in (t.source_id, t.target_id)', ids, principal_id)
    )
  ]
  from format(
    'select n.id from postern_public.content_nodes n
    where n.workspace = ''users'' and n.branch = ''main'' and (n.path = %1$L or n.path ^@ (%1$L || ''/''))',
    '/users/' || principal_id
  ) as ids
  where exists (select from postern_private.nodes n where n.id = principal_id);
$$;
