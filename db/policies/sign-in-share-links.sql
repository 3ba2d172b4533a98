grant select on postern_public.share_links to postern_app;

-- You see the links that you sent from the current organization, and all of its links if you manage them.
create policy read_visible on postern_public.share_links for select to postern_app
  using (
    organization_id = (select postern_private.organization_permitting('share_links.manage'))
    or (
      sender_id = (select postern.principal_id())
      and organization_id is not distinct from (select postern.organization_id())
    )
  );

-- Sending takes the share action on the row. Revoking is for whoever sees the link.
grant execute on function postern_public.create_share_link, postern_public.revoke_share_link to postern_app;

-- Rules that use sharedWithMe() call the first. The second reads under the caller's own rules.
grant execute on function postern_private.guest_share, postern.read_row to postern_app;

grant execute on function
  postern_private.describe_share_link,
  postern_private.open_share_link,
  postern_private.renew_share_link,
  postern_private.current_share
to postern_gateway;
