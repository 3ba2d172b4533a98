-- A link takes both proofs in one browser: the provider's answer, and a recent sign-in to the account.

create or replace function postern_private.describe_pending_identity(state uuid, browser_secret text) returns jsonb
language sql security definer set search_path = pg_catalog, pg_temp as $$
  select jsonb_build_object(
    'label', p.label,
    'owner', postern_private.branding(p.organization_id) ->> 'name',
    'email', a.email,
    -- Where to prove the account. A shared organization that allows no mail leaves that to the platform.
    'organization', case
      when postern_private.namespace_of(a.organization_id) is not null or postern_private.allows_method(a.organization_id, 'magic_link')
      then postern_private.branding(a.organization_id) ->> 'slug'
    end
  )
  from postern_private.lock_attempt(state, browser_secret, 'awaiting_account') a
  join postern_private.providers p on p.id = a.provider_id;
$$;

-- A member who came to sign in to an organization gets a session by the provider, which its policy may insist on.
create or replace function postern_private.link_identity(state uuid, browser_secret text) returns jsonb
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller_id pg_catalog.uuid := postern_private.authorize_credential_change();
  attempt postern_private.provider_attempts := postern_private.lock_attempt(state, browser_secret, 'awaiting_account');
  identity postern_private.identities := postern_private.lock_identity(attempt);
  opened pg_catalog.jsonb;
begin
  if postern_private.home_of(caller_id) is distinct from postern_private.sign_in_namespace(attempt.organization_id) then
    perform postern_private.fail('forbidden', 'This account belongs to another organization than that sign-in.');
  elsif postern_private.verified_addresses(caller_id) = '{}' then
    perform postern_private.fail('email_not_verified');
  elsif identity.principal_id <> caller_id then
    perform postern_private.fail('conflict', 'That identity is linked to another account.');
  elsif identity.id is null then
    identity := postern_private.insert_identity(attempt, caller_id);
    perform postern_private.report_method_change('identity.linked', identity.id, caller_id);
  end if;

  if attempt.is_for_linking or not postern_private.arrive_in(attempt.organization_id, caller_id) then
    delete from postern_private.provider_attempts a where a.id = state;
    return jsonb_build_object('redirect_to', attempt.redirect_to);
  end if;
  opened := postern_private.open_identity_session(attempt, identity);

  if postern.mfa() and postern_private.has_second_factor(caller_id) then
    perform postern_private.mark_verified((opened ->> 'session_id')::uuid, 'session');
  end if;
  return opened;
end $$;

create or replace function postern_private.list_identities() returns jsonb
language plpgsql stable security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller_id pg_catalog.uuid := postern_private.require_own_session();
begin
  return jsonb_build_object(
    'identities', array(
      select jsonb_build_object('id', i.id, 'provider', p.key, 'label', p.label, 'email', i.email, 'created_at', i.created_at)
      from postern_private.identities i
      join postern_private.providers p on p.id = i.provider_id
      where i.principal_id = caller_id
      order by i.id
    ),
    'providers', array(
      select jsonb_build_object(
        'provider', p.key,
        'label', p.label,
        'organization', postern_private.branding(coalesce(p.organization_id, postern_private.home_of(caller_id))) ->> 'slug'
      )
      from postern_private.providers p
      where p.organization_id is null or p.organization_id = any (postern_private.own_organization_ids())
      order by p.id
    )
  );
end $$;

create or replace function postern_private.unlink_identity(identity_id uuid) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller_id pg_catalog.uuid := postern_private.authorize_credential_change();
  method pg_catalog.text;
begin
  -- Of two removals at once, the second must see the first.
  perform postern_private.lock_account(caller_id);

  -- The identity's other sessions go with it.
  update postern_private.sessions s
  set identity_id = null
  where s.id = postern.session_id() and s.identity_id = unlink_identity.identity_id;

  delete from postern_private.identities i
  using postern_private.providers p
  where i.id = identity_id and i.principal_id = caller_id and p.id = i.provider_id
  returning 'oidc:' || p.key into method;

  if not found then
    perform postern_private.fail('not_found', 'You have no such linked identity.');
  end if;
  perform postern_private.require_way_in(caller_id, method);
  perform postern_private.report_method_change('identity.unlinked', identity_id, caller_id);
end $$;
