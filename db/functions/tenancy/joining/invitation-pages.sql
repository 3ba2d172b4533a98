-- What the pages behind a mailed invitation call.

create or replace function postern_private.present_invitation(invitation postern_public.invitations) returns jsonb
language sql stable as $$
  select to_jsonb(postern_private.as_received(invitation))
    || jsonb_build_object('brand', postern_private.branding(invitation.organization_id));
$$;

-- Null unless the token is good.
create or replace function postern_private.describe_invitation_link(token text) returns jsonb
language sql stable security definer set search_path = pg_catalog, pg_temp as $$
  select postern_private.present_invitation(i)
  from postern_public.invitations i
  where i.id = (select (postern_private.find_token(token, 'invitation')).subject::uuid);
$$;

-- Null unless it is open, and to the caller.
create or replace function postern_private.describe_own_invitation(invitation_id uuid) returns jsonb
language sql stable security definer set search_path = pg_catalog, pg_temp as $$
  select postern_private.present_invitation(i) from postern_private.caller_invitations() i where i.id = invitation_id;
$$;

-- Returns the branding of the organization that was turned down.
create or replace function postern_private.decline_invitation_link(token text) returns jsonb
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  invitation pg_catalog.jsonb := postern_private.describe_invitation_link(token);
begin
  if invitation is null then
    perform postern_private.fail('invitation_not_found');
  end if;

  perform postern_private.lock_organization((invitation ->> 'organization_id')::uuid);
  perform postern_private.close_invitation((invitation ->> 'id')::uuid, 'declined');
  return invitation -> 'brand';
end $$;

-- Someone who accepts on the page expects to land in that organization.
create or replace function postern_private.accept_and_enter(invitation_id uuid) returns postern_public.memberships
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  membership postern_public.memberships := postern_public.accept_invitation(invitation_id);
begin
  perform postern_private.choose_organization(membership.principal_id, membership.organization_id);
  return membership;
end $$;
