create or replace function postern_private.mail_about_organization(template text, principal_id uuid, organization_id uuid)
returns void
language sql as $$
  select postern_private.queue_mail(
    template,
    e.address,
    language => coalesce(o.language_code, p.language),
    link_path => '/auth/sign-in?organization=' || o.slug,
    organization_id => o.id
  )
  from postern_public.principals p
  join postern_public.emails e on e.principal_id = p.id and e.is_primary
  join postern_public.organizations o on o.id = mail_about_organization.organization_id
  where p.id = mail_about_organization.principal_id;
$$;

create or replace function postern_private.welcome_owners(organization postern_public.organizations) returns void
language sql as $$
  select postern_private.mail_about_organization('welcome', r.principal_id, r.organization_id)
  from postern_private.member_rights r
  where r.organization_id = organization.id and 'owner' = any (r.roles);
$$;

create or replace function postern_public.activate_organization(organization_id uuid)
returns postern_public.organizations
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  before postern_public.organizations;
  after postern_public.organizations;
begin
  perform postern_private.require_superadmin();
  perform postern_private.authorize_change(organization_id);
  select * into before from postern_public.organizations o where o.id = organization_id;

  if before.activated_at is not null then
    return before;
  end if;

  update postern_public.organizations o set activated_at = now() where o.id = organization_id returning o.* into after;

  perform postern_private.audit_organization('organization.activated', before, after);
  perform postern_private.welcome_owners(after);
  return after;
end $$;

comment on function postern_public.activate_organization is
  'For superadmins: opens a draft, and welcomes its owners by mail.';

create or replace function postern_private.set_suspended(
  organization_id uuid,
  is_suspended boolean,
  platform_lock boolean,
  reason text
) returns postern_public.organizations
language plpgsql as $$
declare
  caller jsonb := postern_private.authorize_change(organization_id, even_if_suspended => true);
  before postern_public.organizations := (select o from postern_public.organizations o where o.id = organization_id);
  after postern_public.organizations;
begin
  if not postern_private.is_superadmin() then
    if not postern_private.has_authority(caller, 'owner') then
      perform postern_private.fail('forbidden', 'Only an owner can suspend or resume an organization.');
    elsif before.is_platform_locked then
      perform postern_private.fail('organization_locked');
    elsif platform_lock then
      perform postern_private.require_superadmin();
    end if;
  end if;

  update postern_public.organizations o
  set suspended_at = case when is_suspended then coalesce(o.suspended_at, now()) end,
    is_platform_locked = platform_lock
  where o.id = organization_id
  returning o.* into after;

  perform postern_private.audit_organization(
    case when is_suspended then 'organization.suspended' else 'organization.resumed' end,
    before,
    after,
    jsonb_strip_nulls(
      jsonb_build_object('reason', postern_private.clean_text('reason', reason, 1000, is_multiline => true))
    )
  );
  return after;
end $$;

create or replace function postern_public.suspend_organization(
  organization_id uuid,
  reason text default null,
  platform_lock boolean default null
) returns postern_public.organizations
language sql security definer set search_path = pg_catalog, pg_temp as $$
  select postern_private.set_suspended(
    organization_id, true, coalesce(platform_lock, postern_private.is_superadmin()), reason
  );
$$;

comment on function postern_public.suspend_organization is
  'Shuts every member out. A superadmin''s suspension is one that owners cannot end, unless the platform lock is turned off.';

create or replace function postern_public.resume_organization(organization_id uuid) returns postern_public.organizations
language sql security definer set search_path = pg_catalog, pg_temp as $$
  select postern_private.set_suspended(organization_id, false, false, null);
$$;

comment on function postern_public.resume_organization is 'Ends a suspension.';
