-- Tables are read-only here: every change goes through a function, which checks and audits it.
-- Outside the current organization, you see no more than your own place in it.
--
-- staffed_organization() is the current organization if you are staff there, and
-- organization_permitting(p) if you hold p there. For a superadmin, both are the one that the request names.

grant select on
  postern_public.organizations,
  postern_public.memberships,
  postern_public.membership_roles,
  postern_public.permissions,
  postern_public.roles,
  postern_public.role_permissions,
  postern_public.role_inheritances,
  postern_public.groups,
  postern_public.group_members,
  postern_public.group_roles,
  postern_public.join_settings,
  postern_public.invitations,
  postern_public.access_requests,
  postern_public.domains,
  postern_public.api_keys,
  postern_public.api_key_uses
to postern_app;

-- Superadmins see every organization. It is put as a range so that the index still serves everyone else.
create policy read_own on postern_public.organizations for select to postern_app
  using (
    id = any ((select postern_private.own_organization_ids())::uuid[])
    or id between (select '00000000-0000-0000-0000-000000000000'::uuid where postern_private.is_superadmin())
      and 'ffffffff-ffff-ffff-ffff-ffffffffffff'
  );

-- You see your own memberships and their roles. Staff also see their colleagues'; customers do not.
create policy read_visible on postern_public.memberships for select to postern_app
  using (
    organization_id = (select postern_private.staffed_organization())
    or (
      principal_id = (select postern.principal_id())
      and organization_id = any ((select postern_private.own_organization_ids())::uuid[])
    )
  );

create policy read_visible on postern_public.membership_roles for select to postern_app
  using (
    organization_id = (select postern_private.staffed_organization())
    or (
      principal_id = (select postern.principal_id())
      and organization_id = any ((select postern_private.own_organization_ids())::uuid[])
    )
  );

create policy read_catalogue on postern_public.permissions for select to postern_app
  using ((select postern.principal_id()) is not null);

create policy read_visible on postern_public.roles for select to postern_app
  using (
    organization_id = (select postern_private.staffed_organization())
    or id = any (array(
      select m.role_id from postern_public.membership_roles m where m.principal_id = (select postern.principal_id())
    ))
  );

-- How roles and groups are made up is for staff.
create policy read_staffed on postern_public.role_permissions for select to postern_app
  using (
    role_id = any (array(
      select r.id from postern_public.roles r where r.organization_id = (select postern_private.staffed_organization())
    ))
  );

create policy read_staffed on postern_public.role_inheritances for select to postern_app
  using (organization_id = (select postern_private.staffed_organization()));

create policy read_staffed on postern_public.groups for select to postern_app
  using (organization_id = (select postern_private.staffed_organization()));

create policy read_staffed on postern_public.group_members for select to postern_app
  using (organization_id = (select postern_private.staffed_organization()));

create policy read_staffed on postern_public.group_roles for select to postern_app
  using (organization_id = (select postern_private.staffed_organization()));

-- The ways in, and who is on their way in, are for those who manage members.
create policy read_managed on postern_public.join_settings for select to postern_app
  using (organization_id = (select postern_private.organization_permitting('organizations.manage_members')));

create policy read_managed on postern_public.invitations for select to postern_app
  using (organization_id = (select postern_private.organization_permitting('organizations.manage_members')));

create policy read_visible on postern_public.access_requests for select to postern_app
  using (
    organization_id = (select postern_private.organization_permitting('organizations.manage_members'))
    or (principal_id = (select postern.principal_id()) and (select postern_private.bound_organization_id()) is null)
  );

create policy read_managed on postern_public.domains for select to postern_app
  using (organization_id = (select postern_private.organization_permitting('organizations.manage_domains')));

-- You see your own keys, though a key sees none from another organization. No secret is in this table.
create policy read_visible on postern_public.api_keys for select to postern_app
  using (
    organization_id = (select postern_private.organization_permitting('organizations.manage_service_accounts'))
    or (
      principal_id = (select postern.principal_id())
      and (
        (select postern_private.bound_organization_id()) is null
        or organization_id = (select postern_private.bound_organization_id())
      )
    )
  );

create policy read_visible on postern_public.api_key_uses for select to postern_app
  using (exists (select from postern_public.api_keys k where k.id = api_key_id));

-- Policies and computed columns call these. Without usage on the schema, a client cannot name them.
grant execute on function
  postern_private.is_superadmin,
  postern_private.organization_permitting,
  postern_private.staffed_organization,
  postern_private.bound_organization_id,
  postern_private.own_organization_ids,
  postern_private.role_codes
to postern_app;

-- These read under the policies above.
grant execute on function
  postern_public.memberships_roles,
  postern_public.memberships_role_code,
  postern_public.memberships_role_id,
  postern_public.roles_permissions,
  postern_public.roles_inherits,
  postern_public.groups_roles,
  postern_public.invitations_roles,
  postern_public.join_settings_default_roles,
  postern_public.join_settings_self_sign_up_role,
  postern_public.domains_txt_host,
  postern_public.api_keys_last_used_at,
  postern_public.service_accounts
to postern_app;

-- Each of these checks its caller, as the comment above it says.
grant execute on function
  -- Anyone.
  postern_public.resolve_organization,
  -- Any principal.
  postern_public.me,
  postern_public.has_permission,
  -- A person who has signed in, for themselves.
  postern_public.create_organization,
  postern_public.switch_organization,
  postern_public.join_organization,
  postern_public.leave_organization,
  postern_public.my_invitations,
  postern_public.accept_invitation,
  postern_public.decline_invitation,
  postern_public.request_access,
  postern_public.withdraw_access_request,
  -- The same, or with organizations.manage_service_accounts for an organization's keys.
  postern_public.create_api_key,
  postern_public.rotate_api_key,
  postern_public.revoke_api_key,
  -- organizations.update
  postern_public.update_organization,
  postern_public.publish_organization_terms,
  -- organizations.manage_members
  postern_public.memberships_email,
  postern_public.upsert_member,
  postern_public.set_member_roles,
  postern_public.set_manager,
  postern_public.remove_member,
  postern_public.create_group,
  postern_public.update_group,
  postern_public.delete_group,
  postern_public.add_group_member,
  postern_public.remove_group_member,
  postern_public.update_join_settings,
  postern_public.invite_member,
  postern_public.resend_invitation,
  postern_public.revoke_invitation,
  postern_public.approve_access_request,
  postern_public.deny_access_request,
  -- organizations.manage_roles
  postern_public.create_role,
  postern_public.update_role,
  postern_public.delete_role,
  -- organizations.manage_domains
  postern_public.add_domain,
  postern_public.verify_domain,
  postern_public.remove_domain,
  -- organizations.manage_service_accounts
  postern_public.create_service_account,
  postern_public.delete_service_account,
  -- Owners.
  postern_public.suspend_organization,
  postern_public.resume_organization,
  -- Superadmins.
  postern_public.activate_organization,
  postern_public.platform_users,
  postern_public.block_principal,
  postern_public.unblock_principal,
  postern_public.superadmins,
  postern_public.grant_superadmin,
  postern_public.revoke_superadmin
to postern_app;

grant execute on function
  postern_private.authorize,
  postern_private.sign_in_branding,
  postern_private.describe_invitation_link,
  postern_private.describe_own_invitation,
  postern_private.decline_invitation_link,
  postern_private.accept_and_enter,
  postern_private.open_managing_rights,
  postern_private.check_ways_in,
  postern_private.check_role_change,
  postern_private.begin_domain_check
to postern_gateway;

-- Only those who ask the DNS may say what it answered.
grant execute on function postern_private.record_domain_check to postern_gateway, postern_worker;
grant execute on function postern_private.queue_domain_checks to postern_worker;
