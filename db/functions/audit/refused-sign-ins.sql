-- Anyone can cause these, so they are rationed by the hour: for each client, and then for each account.
-- Guesses at unknown addresses share one ration, and so cannot crowd out an attack on a real account.
create or replace function postern_private.record_refused_sign_in(method text, code text, email text, organization_id uuid)
returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  user_id pg_catalog.uuid := postern_private.find_user(
    postern_private.normalize_email(email), postern_private.namespace_of(organization_id)
  );
  wait integer := coalesce(
    postern_private.count_attempt('refused sign-in client', postern_private.client_network(), 100, interval '1 hour'),
    postern_private.count_attempt(
      'refused sign-in account', coalesce(user_id::text, 'unknown'), case when user_id is null then 300 else 30 end, interval '1 hour'
    )
  );
begin
  if wait is null then
    perform postern_private.audit(
      'sign_in.refused',
      user_id,
      after => jsonb_build_object('method', method, 'code', code),
      -- An organization hears only of its own members, or its log would tell who has an account.
      organization_id => case when postern_private.rights_of(organization_id, user_id) is not null then organization_id end
    );
  elsif postern_private.count_attempt('refused sign-in overflow', 'all', 1, interval '1 hour') is null then
    perform postern_private.audit('sign_in.refusals_dropped', user_id, organization_id => null);
  end if;
end $$;
