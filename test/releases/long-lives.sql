-- A recorded credential has to be live whenever the tests run. While a release is being recorded, these triggers
-- give each one a distant expiry as it is made, so the release itself signs that expiry. They are dropped afterwards.
create schema recording;

create function recording.live_long() returns trigger
language plpgsql as $$
begin
  new.expires_at := '2200-01-01T00:00:00Z';
  return new;
end $$;

do $$
declare
  name text;
begin
  foreach name in array array[
    'postern_private.sessions', 'postern_private.credentials', 'postern_private.refresh_tokens', 'postern_private.tokens',
    'postern_private.guest_passes', 'postern_public.share_links', 'postern_public.invitations'
  ] loop
    execute format(
      'create trigger live_long before insert or update of expires_at on %s
       for each row when (new.expires_at > now()) execute function recording.live_long()',
      name
    );
  end loop;
end $$;
