create or replace function postern_private.describe_grants(role postern_public.roles) returns jsonb[]
language sql stable as $$
  select array(
    select postern_private.describe_grant(g)
    from postern_public.content_grants g
    where g.organization_id = role.organization_id and g.role_id = role.id
    order by g.ordinal
  );
$$;

create or replace function postern_private.parse_role_grant(role postern_public.roles, given jsonb)
returns postern_public.content_grants
language plpgsql stable as $$
declare
  parsed postern_public.content_grants := postern_private.parse_grant(given);
begin
  if role.code = 'anonymous' and parsed.operations <> '{read}' then
    perform postern_private.fail_field('operations', 'can only be read, for the role anonymous');
  end if;

  parsed.organization_id := role.organization_id;
  parsed.role_id := role.id;
  return parsed;
end $$;

create or replace function postern_private.parse_grants(role postern_public.roles, grants jsonb[])
returns postern_public.content_grants[]
language plpgsql stable as $$
begin
  if grants is null or cardinality(grants) > 200 then
    perform postern_private.fail_field('grants', 'must be a list of at most 200 grants');
  end if;
  return array(select postern_private.parse_role_grant(role, given) from unnest(grants) as given);
end $$;

-- The caller holds the organization's lock.
create or replace function postern_private.put_grants(role postern_public.roles, grants postern_public.content_grants[])
returns void
language plpgsql as $$
declare
  before jsonb[] := postern_private.describe_grants(role);
  after jsonb[] := array(select postern_private.describe_grant(g) from unnest(grants) g);
begin
  if before = after then
    return;
  end if;
  delete from postern_public.content_grants g where g.organization_id = role.organization_id and g.role_id = role.id;

  for i in 1 .. cardinality(grants) loop
    grants[i].id := postern.uuid_v7();
    grants[i].ordinal := i;
  end loop;
  insert into postern_public.content_grants select * from unnest(grants);

  perform postern_private.audit(
    'role.grants_updated',
    role.id,
    jsonb_build_object('grants', before),
    jsonb_build_object('grants', after),
    role.organization_id
  );
end $$;

create or replace function postern_public.set_content_grants(organization_id uuid, role_id uuid, grants jsonb[])
returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller pg_catalog.jsonb := postern_private.authorize_change(organization_id, 'organizations.manage_roles');
  role postern_public.roles := postern_private.require_role(organization_id, role_id);
  parsed postern_public.content_grants[] := postern_private.parse_grants(role, grants);
begin
  perform postern_private.require_holding(caller, array[role_id]);

  -- Running the platform is no way into a tenant's content.
  if role.code = 'anonymous' or caller ? 'organization_id' then
    caller := caller - 'is_superadmin';
  end if;
  perform postern_private.refuse_missing(postern_private.missing_grant(
    caller, organization_id, array(select g from postern_private.grants_of(organization_id, array[role_id]) g)
  ));
  perform postern_private.refuse_missing(postern_private.missing_grant(caller, organization_id, parsed));
  perform postern_private.put_grants(role, parsed);
end $$;

comment on function postern_public.set_content_grants is
  'Replaces the content grants of a role, a system role included. You must hold both the old and the new ones.';
