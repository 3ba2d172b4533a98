-- What to check a token against, or null when it is stored already or its issuer is not registered.
create or replace function postern_private.issuer_to_check(issuer text, hash bytea) returns jsonb
language sql stable security definer set search_path = pg_catalog, pg_temp as $$
  select to_jsonb(i)
  from postern_private.outside_issuers i
  where i.issuer = issuer_to_check.issuer
    and not exists (select from postern_private.credentials c where c.hash = issuer_to_check.hash);
$$;

-- An address never leads to an account that exists. It is only given to a new one, if it is free.
create or replace function postern_private.provision_outsider(issuer postern_private.outside_issuers, claims jsonb) returns uuid
language plpgsql as $$
declare
  subject text := claims ->> 'sub';
  address text := postern_private.normalize_email(claims ->> 'email');
  user_id uuid := coalesce(case when issuer.subject_is_id then postern_private.json_uuid(claims -> 'sub') end, postern.uuid_v7());
begin
  insert into postern_public.principals (id, kind, display_name)
  values (user_id, 'human', postern_private.claimed_name(claims ->> 'name'))
  on conflict do nothing;

  if found then
    perform postern_private.audit('principal.created', user_id, organization_id => null);

    if address is not null and issuer.trust_email and coalesce(claims ->> 'email_verified', 'true') = 'true' then
      perform postern_private.lock_address(address);

      insert into postern_public.emails (principal_id, address, is_primary, verified_at)
      values (user_id, address, true, now())
      on conflict do nothing;
    end if;
    perform postern_private.report_new_users(array[user_id]);
  elsif not exists (select from postern_public.principals p where p.id = user_id and p.kind = 'human') then
    perform postern_private.fail('unauthorized');
  end if;

  insert into postern_private.outside_identities (issuer, subject, principal_id) values (issuer.issuer, subject, user_id);
  return user_id;
end $$;

-- As OpenID Connect and Auth0, Supabase, and Clerk say it.
create or replace function postern_private.claims_mfa(claims jsonb) returns boolean
language sql immutable
return claims @> '{"amr": ["mfa"]}' or claims @> '{"aal": "aal2"}' or claims @? '$.fva[1] ? (@ >= 0)';

create or replace function postern_private.admit_outside_token(hash bytea, claims jsonb) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  issuer postern_private.outside_issuers;
  ends_at pg_catalog.timestamptz := to_timestamp(least((claims ->> 'exp')::numeric, extract(epoch from now() + interval '30 days')));
  has_mfa boolean;
  session_hash pg_catalog.bytea;
  user_id pg_catalog.uuid;
  session postern_private.sessions;
begin
  -- The lock keeps a token from slipping in while its issuer is being removed.
  select * into issuer from postern_private.outside_issuers i where i.issuer = claims ->> 'iss' for key share;

  -- An anonymous Supabase visitor has a subject too, and must not pass for someone who signed in.
  if not found or coalesce(length(claims ->> 'sub'), 0) not between 1 and 255 or claims @> '{"is_anonymous": true}' then
    perform postern_private.fail('unauthorized');
  end if;

  -- First requests come in bunches, and must end up as one person.
  perform pg_advisory_xact_lock(hashtextextended(concat_ws(' ', 'postern outsider', issuer.issuer, claims ->> 'sub'), 0));

  if exists (select from postern_private.credentials c where c.hash = admit_outside_token.hash) then
    return;
  end if;

  select o.principal_id into user_id
  from postern_private.outside_identities o
  where (o.issuer, o.subject) = (claims ->> 'iss', claims ->> 'sub');
  user_id := coalesce(user_id, postern_private.provision_outsider(issuer, claims));

  -- A session is known by its claims and not by a token's bytes, which can be respelled to dodge a sign-out.
  has_mfa := issuer.trust_mfa and postern_private.claims_mfa(claims);
  session_hash := postern_private.digest(
    jsonb_build_array(issuer.name, user_id, has_mfa, coalesce(claims -> 'sid', claims -> 'session_id', claims))::text
  );

  select s.* into session
  from postern_private.outside_sessions o
  join postern_private.sessions s on s.id = o.session_id
  where o.hash = session_hash;

  if not found then
    session.id := postern_private.open_session(user_id, 'issuer:' || issuer.name);
    insert into postern_private.outside_sessions (hash, session_id) values (session_hash, session.id);

    if has_mfa then
      perform postern_private.mark_verified(session.id, 'issuer');
    end if;
  elsif session.revoked_at is not null then
    perform postern_private.fail('unauthorized');
  end if;

  update postern_private.sessions s set expires_at = greatest(session.expires_at, ends_at) where s.id = session.id;
  perform postern_private.store_credential(session.id, 'outside', hash, ends_at);
end $$;
