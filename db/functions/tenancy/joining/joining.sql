-- What invitations, access requests, direct grants and self-sign-up have in common.

create or replace function postern_private.join_settings_of(organization_id uuid) returns postern_public.join_settings
language sql stable as $$
  select s from postern_public.join_settings s where s.organization_id = join_settings_of.organization_id;
$$;

-- The settings of an organization that people of this namespace can join now, or else null.
create or replace function postern_private.open_join_settings(organization_id uuid, namespace_id uuid)
returns postern_public.join_settings
language sql stable as $$
  select postern_private.join_settings_of(o.id)
  from postern_public.organizations o
  where o.id = organization_id
    and o.activated_at is not null
    and o.suspended_at is null
    and postern_private.namespace_of(o.id) is not distinct from namespace_id;
$$;

create or replace function postern_private.allows_domain(settings postern_public.join_settings, addresses text[])
returns boolean
language sql stable as $$
  select settings.allowed_email_domains = '{}'
    or settings.allowed_email_domains && array(select split_part(address, '@', 2) from unnest(addresses) as address);
$$;

create or replace function postern_private.require_allowed_domain(organization_id uuid, addresses text[]) returns void
language plpgsql stable as $$
begin
  if not postern_private.allows_domain(postern_private.join_settings_of(organization_id), addresses) then
    perform postern_private.fail('email_domain_not_allowed');
  end if;
end $$;

-- The roles that are named, or else the organization's default ones.
create or replace function postern_private.offered_roles(organization_id uuid, codes text[]) returns uuid[]
language plpgsql stable as $$
declare
  role_ids uuid[] := coalesce(
    nullif(postern_private.find_roles(organization_id, codes), '{}'),
    (postern_private.join_settings_of(organization_id)).default_role_ids
  );
begin
  if postern_private.role_codes(role_ids) = '{}' then
    perform postern_private.fail_field('roles', 'must name at least one role, as this organization has no default');
  end if;
  return role_ids;
end $$;

-- Once someone is in, an older invitation must not let them back after they are removed.
create or replace function postern_private.close_offers(organization_id uuid, principal_id uuid, workspace_id uuid default null)
returns void
language plpgsql as $$
declare
  addresses text[] := postern_private.verified_addresses(principal_id);
begin
  perform postern_private.close_invitation(i.id, 'revoked')
  from postern_public.invitations i
  where i.organization_id = close_offers.organization_id
    and i.workspace_id is not distinct from close_offers.workspace_id
    and i.email = any (addresses)
    and i.status = 'pending';

  perform postern_private.close_access_request(r.id, 'approved')
  from postern_public.access_requests r
  where r.organization_id = close_offers.organization_id
    and r.workspace_id is not distinct from close_offers.workspace_id
    and r.principal_id = close_offers.principal_id
    and r.status = 'pending';
end $$;

-- The person has asked for a membership that they may have been given unasked.
create or replace function postern_private.mark_chosen(organization_id uuid, principal_id uuid) returns void
language sql as $$
  delete from postern_private.imposed_memberships m where m.organization_id = $1 and m.principal_id = $2;
$$;

-- Superadmins can open these ways in themselves, so they join only when a tenant lets them.
create or replace function postern_private.may_self_sign_up(
  settings postern_public.join_settings,
  addresses text[],
  user_id uuid
) returns boolean
language sql stable as $$
  select postern_public.join_settings_self_sign_up_role(settings) is not null
    and postern_private.allows_domain(settings, addresses)
    and not postern_private.holds_superadmin(user_id);
$$;

-- Makes the person a member if the organization lets anyone in, and says whether they are one now.
create or replace function postern_private.self_sign_up(organization_id uuid, user_id uuid) returns boolean
language plpgsql as $$
declare
  addresses text[] := postern_private.verified_addresses(user_id);
  settings postern_public.join_settings := postern_private.open_join_settings(organization_id, postern_private.home_of(user_id));
begin
  if postern_private.rights_of(organization_id, user_id) is null
    and postern_private.may_self_sign_up(settings, addresses, user_id)
  then
    perform postern_private.lock_organization(organization_id);

    -- Another transaction may have added them meanwhile, with roles that must stay.
    if postern_private.rights_of(organization_id, user_id) is null then
      perform postern_private.put_member(
        organization_id, user_id, array[settings.self_sign_up_role_id], actor_id => user_id
      );
    end if;
  end if;
  return postern_private.rights_of(organization_id, user_id) is not null;
end $$;

create or replace function postern_public.join_organization(organization_id uuid) returns postern_public.memberships
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller_id pg_catalog.uuid := postern_private.require_person();
begin
  if not postern_private.self_sign_up(organization_id, caller_id) then
    perform postern_private.fail('joining_disabled');
  end if;
  perform postern_private.mark_chosen(organization_id, caller_id);
  return postern_private.require_member(organization_id, caller_id);
end $$;

comment on function postern_public.join_organization is 'Joins an organization that has self-sign-up turned on.';

create or replace function postern_public.update_join_settings(
  organization_id uuid,
  allow_invitations boolean default null,
  invitation_expiry_days integer default null,
  allow_access_requests boolean default null,
  require_approval boolean default null,
  max_pending_requests integer default null,
  default_roles text[] default null,
  self_sign_up_role text default null,
  allowed_email_domains text[] default null
) returns postern_public.join_settings
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller pg_catalog.jsonb := postern_private.authorize_change(organization_id, 'organizations.manage_members');
  before postern_public.join_settings := postern_private.join_settings_of(organization_id);
  after postern_public.join_settings := before;
begin
  after.allow_invitations := coalesce(allow_invitations, before.allow_invitations);
  after.allow_access_requests := coalesce(allow_access_requests, before.allow_access_requests);
  after.require_approval := coalesce(require_approval, before.require_approval);
  after.invitation_expiry_days := postern_private.require_between(
    'invitation_expiry_days', coalesce(invitation_expiry_days, before.invitation_expiry_days), 1, 30
  );
  after.max_pending_requests := postern_private.require_between(
    'max_pending_requests', coalesce(max_pending_requests, before.max_pending_requests), 1, 100
  );

  if default_roles is not null then
    after.default_role_ids := postern_private.find_shareable_roles(organization_id, 'default_roles', default_roles);
  end if;

  if self_sign_up_role is not null then
    after.self_sign_up_role_id :=
      (postern_private.find_shareable_roles(organization_id, 'self_sign_up_role', array[self_sign_up_role]))[1];
  end if;

  if allowed_email_domains is not null then
    after.allowed_email_domains := array(
      select distinct postern_private.require_domain('allowed_email_domains', domain)
      from unnest(postern_private.clean_list('allowed_email_domains', allowed_email_domains)) as item,
        regexp_split_to_table(item, '[\s,;]+') as domain
      where domain <> ''
      order by 1
    );
  end if;

  -- Any of these settings can widen who gets those roles, not only naming them.
  perform postern_private.require_holding(caller, after.default_role_ids || after.self_sign_up_role_id);

  update postern_public.join_settings s
  set allow_invitations = after.allow_invitations,
    invitation_expiry_days = after.invitation_expiry_days,
    allow_access_requests = after.allow_access_requests,
    require_approval = after.require_approval,
    max_pending_requests = after.max_pending_requests,
    default_role_ids = after.default_role_ids,
    self_sign_up_role_id = after.self_sign_up_role_id,
    allowed_email_domains = after.allowed_email_domains
  where s.organization_id = after.organization_id;

  perform postern_private.audit_change(
    'join_settings.updated', organization_id, to_jsonb(before), to_jsonb(after), organization_id
  );
  return after;
end $$;

comment on function postern_public.update_join_settings is
  'Changes the ways into an organization. An empty self-sign-up role turns self-sign-up off.';
