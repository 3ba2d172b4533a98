-- The invited person's side. Accepting takes a sign-in with the invited address, by any method, so a
-- forwarded link admits nobody. The link's token only shows the invitation, and can decline it.

create or replace function postern_private.open_invitations(addresses text[], namespace_id uuid)
returns setof postern_public.invitations
language sql stable as $$
  select i.*
  from postern_public.invitations i
  where i.email = any (addresses)
    and i.status = 'pending'
    and i.expires_at > statement_timestamp()
    and (postern_private.workspace_join_settings(
      postern_private.open_join_settings(i.organization_id, namespace_id), i.workspace_id, null
    )).allow_invitations;
$$;

create or replace function postern_private.as_received(invitation postern_public.invitations)
returns postern_public.received_invitation
language sql stable as $$
  select invitation.id,
    o.id,
    o.name,
    invitation.email,
    postern_private.role_codes(invitation.role_ids),
    invitation.expires_at,
    (select w.name from postern_public.workspaces w where w.id = invitation.workspace_id)
  from postern_public.organizations o
  where o.id = invitation.organization_id;
$$;

create or replace function postern_private.caller_invitations() returns setof postern_public.invitations
language plpgsql stable as $$
declare
  addresses text[] := postern_private.verified_addresses(postern_private.require_person());
begin
  return query select * from postern_private.open_invitations(
    addresses, (postern_private.context() ->> 'home_id')::uuid
  );
end $$;

create or replace function postern_public.my_invitations() returns setof postern_public.received_invitation
language sql stable security definer set search_path = pg_catalog, pg_temp as $$
  select received.* from postern_private.caller_invitations() i, postern_private.as_received(i) received order by i.id;
$$;

comment on function postern_public.my_invitations is 'The open invitations to your verified addresses.';

-- One of the caller's open invitations, with its organization locked.
create or replace function postern_private.lock_own_invitation(invitation_id uuid) returns postern_public.invitations
language plpgsql as $$
declare
  invitation postern_public.invitations;
begin
  perform postern_private.lock_organization(i.organization_id)
  from postern_private.caller_invitations() i
  where i.id = invitation_id;
  select * into invitation from postern_private.caller_invitations() i where i.id = invitation_id;

  if not found then
    perform postern_private.fail('invitation_not_found');
  end if;
  return invitation;
end $$;

create or replace function postern_public.accept_invitation(invitation_id uuid) returns postern_public.memberships
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  invitation postern_public.invitations := postern_private.lock_own_invitation(invitation_id);
  caller_id pg_catalog.uuid := postern.principal_id();
  sender pg_catalog.jsonb := coalesce(postern_private.rights_of(invitation.organization_id, invitation.invited_by), '{}')
    || jsonb_build_object('is_superadmin', postern_private.holds_superadmin(invitation.invited_by));
begin
  sender := postern_private.within_workspace(sender, invitation.workspace_id);

  -- The grant happens now, so it is now that the sender must be able to make it.
  if invitation.invited_by = caller_id
    or postern_private.role_codes(invitation.role_ids) = '{}'
    or postern_private.missing_rights(sender, invitation.role_ids, '{organizations.manage_members}') is not null
  then
    perform postern_private.fail('invitation_outdated');
  end if;

  perform postern_private.require_allowed_domain(invitation.organization_id, array[invitation.email]);
  perform postern_private.close_invitation(invitation_id, 'accepted');
  perform postern_private.mark_chosen(invitation.organization_id, caller_id);

  if invitation.workspace_id is not null then
    return postern_private.put_workspace_roles(
      invitation.organization_id, invitation.workspace_id, caller_id, invitation.role_ids
    );
  end if;

  return postern_private.put_member(
    invitation.organization_id,
    caller_id,
    invitation.role_ids || postern_private.direct_role_ids(invitation.organization_id, caller_id)
  );
end $$;

comment on function postern_public.accept_invitation is
  'Joins the organization that invited one of your verified addresses.';

create or replace function postern_public.decline_invitation(invitation_id uuid) returns void
language sql security definer set search_path = pg_catalog, pg_temp as $$
  select postern_private.close_invitation((postern_private.lock_own_invitation(invitation_id)).id, 'declined');
$$;

comment on function postern_public.decline_invitation is 'Turns an invitation down.';
