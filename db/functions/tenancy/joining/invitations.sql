-- The sender's side of invitations.

select postern_private.define_setting(
  'invitation_rate_limit',
  '500',
  '[1-9][0-9]{0,8}',
  'Invitation mails an hour, for one sender and for one organization.'
);

create or replace function postern_private.describe_invitation(invitation postern_public.invitations) returns jsonb
language sql stable as $$
  select jsonb_build_object(
    'roles', postern_private.role_codes(invitation.role_ids),
    'workspace_id', invitation.workspace_id,
    'status', invitation.status,
    'invited_by', invitation.invited_by,
    'expires_at', invitation.expires_at
  )
  where invitation.id is not null;
$$;

create or replace function postern_private.close_invitation(invitation_id uuid, status text) returns void
language plpgsql as $$
declare
  closed postern_public.invitations;
begin
  update postern_public.invitations i
  set status = close_invitation.status, closed_at = now()
  where i.id = invitation_id and i.status = 'pending'
  returning i.* into closed;

  if found then
    perform postern_private.void_tokens('invitation', invitation_id::text);
    perform postern_private.audit(
      'invitation.' || status,
      invitation_id,
      '{"status": "pending"}',
      jsonb_build_object('status', status),
      closed.organization_id
    );
  end if;
end $$;

create or replace function postern_private.count_invitation_mail(organization_id uuid, address text) returns void
language plpgsql as $$
declare
  maximum integer := postern_private.setting('invitation_rate_limit');
  wait integer := coalesce(
    postern_private.count_attempt('invitation address', organization_id || address, 10, interval '1 hour'),
    postern_private.count_attempt('invitation organization', organization_id::text, maximum, interval '1 hour'),
    postern_private.count_attempt('invitation sender', postern.principal_id()::text, maximum, interval '1 hour')
  );
begin
  if wait is not null then
    perform postern_private.fail('rate_limited', format('Too many invitations. Try again in %s seconds.', wait));
  end if;
end $$;

-- Makes or renews the one pending invitation to this address, and mails a link that replaces earlier ones.
create or replace function postern_private.send_invitation(
  caller jsonb,
  organization_id uuid,
  address text,
  role_ids uuid[],
  workspace_id uuid
) returns postern_public.invitations
language plpgsql as $$
declare
  namespace_id uuid := postern_private.namespace_of(organization_id);
  settings postern_public.join_settings := postern_private.open_join_settings(organization_id, namespace_id);
  user_id uuid := postern_private.find_verified_user(address, namespace_id);
  before postern_public.invitations;
  after postern_public.invitations;
begin
  select * into before
  from postern_public.invitations i
  where i.organization_id = send_invitation.organization_id
    and i.workspace_id is not distinct from send_invitation.workspace_id
    and i.email = address
    and i.status = 'pending';

  settings := postern_private.workspace_join_settings(settings, workspace_id, user_id);
  perform postern_private.require_holding(postern_private.within_workspace(caller, workspace_id), role_ids || before.role_ids);
  perform postern_private.require_allowed_domain(organization_id, array[address]);

  if settings.allow_invitations is not true then
    perform postern_private.fail('joining_disabled', 'This organization is not taking invitations.');
  elsif postern_private.has_joined(organization_id, workspace_id, user_id) then
    perform postern_private.fail('already_member');
  elsif user_id in (postern.principal_id(), (caller ->> 'actor_id')::uuid) then
    perform postern_private.fail('forbidden', 'You cannot invite yourself.');
  end if;
  perform postern_private.count_invitation_mail(organization_id, address);

  insert into postern_public.invitations (id, organization_id, workspace_id, email, role_ids, invited_by, expires_at)
  values (
    coalesce(before.id, postern.uuid_v7()),
    organization_id,
    workspace_id,
    address,
    role_ids,
    postern.principal_id(),
    now() + settings.invitation_expiry_days * interval '24 hours'
  )
  on conflict (id) do update
  set role_ids = excluded.role_ids, invited_by = excluded.invited_by, expires_at = excluded.expires_at
  returning * into after;

  perform postern_private.void_tokens('invitation', after.id::text);
  perform postern_private.queue_mail(
    'invitation',
    address,
    language => coalesce(
      postern_private.branding(organization_id) ->> 'language',
      (select p.language from postern_public.principals p where p.id = user_id)
    ),
    data => jsonb_build_object(
      'days', settings.invitation_expiry_days, 'is_one_day', settings.invitation_expiry_days = 1
    ),
    link_path => '/auth/invitation',
    token_id => postern_private.create_token('invitation', after.id::text, after.expires_at - now()),
    organization_id => organization_id
  );

  perform postern_private.audit(
    case when before.id is null then 'invitation.created' else 'invitation.resent' end,
    after.id,
    postern_private.describe_invitation(before),
    postern_private.describe_invitation(after),
    organization_id
  );
  return after;
end $$;

create or replace function postern_public.invite_member(
  organization_id uuid,
  email text,
  role text default null,
  roles text[] default null,
  workspace text default null
) returns postern_public.invitations
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller pg_catalog.jsonb := postern_private.authorize_change(organization_id, 'organizations.manage_members');
  workspace_id pg_catalog.uuid := postern_private.named_workspace_id(organization_id, workspace);
begin
  return postern_private.send_invitation(
    caller,
    organization_id,
    postern_private.require_email(email),
    postern_private.offered_roles_in(organization_id, workspace_id, roles || role),
    workspace_id
  );
end $$;

comment on function postern_public.invite_member is
  'Mails an invitation, for the default roles unless others are named. Inviting an address again renews its invitation.';

create or replace function postern_private.require_invitation(organization_id uuid, invitation_id uuid, statuses text[])
returns postern_public.invitations
language plpgsql stable as $$
declare
  invitation postern_public.invitations;
begin
  select * into invitation
  from postern_public.invitations i
  where i.id = invitation_id and i.organization_id = require_invitation.organization_id and i.status = any (statuses);

  if not found then
    perform postern_private.fail('invitation_not_found');
  end if;
  return invitation;
end $$;

create or replace function postern_public.resend_invitation(organization_id uuid, invitation_id uuid)
returns postern_public.invitations
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller pg_catalog.jsonb := postern_private.authorize_change(organization_id, 'organizations.manage_members');
  invitation postern_public.invitations := postern_private.require_invitation(
    organization_id, invitation_id, '{pending}'
  );
begin
  return postern_private.send_invitation(
    caller, organization_id, invitation.email, invitation.role_ids, invitation.workspace_id
  );
end $$;

comment on function postern_public.resend_invitation is
  'Mails a pending or expired invitation again, with a new expiry.';

create or replace function postern_public.revoke_invitation(organization_id uuid, invitation_id uuid) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller pg_catalog.jsonb := postern_private.authorize_change(organization_id, 'organizations.manage_members');
  invitation postern_public.invitations := postern_private.require_invitation(
    organization_id, invitation_id, '{pending,revoked}'
  );
begin
  perform postern_private.require_holding(
    postern_private.within_workspace(caller, invitation.workspace_id), invitation.role_ids
  );
  perform postern_private.close_invitation(invitation_id, 'revoked');
end $$;

comment on function postern_public.revoke_invitation is 'Takes an invitation back.';
