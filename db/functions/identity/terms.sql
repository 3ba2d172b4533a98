create or replace function postern.publish_terms(version text, body text, organization_id uuid default null)
returns uuid
language plpgsql as $$
declare
  published postern_public.terms;
begin
  if coalesce(btrim(version), '') = '' then
    perform postern_private.fail_field('version', 'is required');
  elsif coalesce(btrim(body), '') = '' then
    perform postern_private.fail_field('body', 'is required');
  end if;

  select * into published
  from postern_public.terms t
  where t.version = publish_terms.version
    and t.organization_id is not distinct from publish_terms.organization_id;

  -- An app's files call this on every migrate. What people have accepted must stay as it was.
  if found and published.body <> body then
    perform postern_private.fail('conflict', format('Terms %s have other text. Publish a new version.', version));
  elsif found then
    return published.id;
  end if;

  update postern_public.terms t
  set is_current = false
  where t.is_current and t.organization_id is not distinct from publish_terms.organization_id;

  insert into postern_public.terms (organization_id, version, body, is_current)
  values (publish_terms.organization_id, publish_terms.version, publish_terms.body, true)
  returning * into published;

  perform postern_private.audit(
    'terms.published',
    published.id,
    after => jsonb_build_object('version', version),
    organization_id => publish_terms.organization_id
  );
  return published.id;
end $$;

comment on function postern.publish_terms is
  'Makes this version the current terms. The gate then refuses every person who has not accepted it.';

-- The terms that this caller has yet to accept, or null. Machines accept nothing.
create or replace function postern_private.pending_terms_id(caller jsonb) returns uuid
language plpgsql stable as $$
declare
  home_id uuid := caller ->> 'home_id';
  pending_id uuid;
begin
  if caller ->> 'principal_kind' <> 'human' then
    return null;
  elsif home_id is null then
    select t.id into pending_id from postern_public.terms t where t.is_current and t.organization_id is null;
  else
    select t.id into pending_id from postern_public.terms t where t.is_current and t.organization_id = home_id;
  end if;

  if found then
    perform
    from postern_public.terms_acceptances a
    where a.principal_id = (caller ->> 'principal_id')::uuid and a.terms_id = pending_id;
  end if;
  return case when not found then pending_id end;
end $$;

create or replace function postern_private.terms_to_accept(credential text) returns jsonb
language sql stable security definer set search_path = pg_catalog, pg_temp as $$
  select postern_private.check_mfa(postern_private.identify(credential));

  select jsonb_build_object('version', t.version, 'body', t.body)
  from postern_public.terms t
  where t.id = postern_private.pending_terms_id(postern_private.identify(credential));
$$;

-- The version is named so that nobody accepts text published while they were reading.
create or replace function postern_private.accept_terms(credential text, version text) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller pg_catalog.jsonb := postern_private.identify(credential);
  caller_id pg_catalog.uuid := caller ->> 'principal_id';
  pending postern_public.terms := (
    select t from postern_public.terms t where t.id = postern_private.pending_terms_id(caller)
  );
begin
  perform postern_private.check_mfa(caller);

  if caller ->> 'session_id' is null or caller ->> 'credential_kind' ^@ 'oidc' then
    perform postern_private.fail('forbidden', 'Sign in to accept the terms.');
  elsif pending.id is null then
    return;
  elsif pending.version is distinct from version then
    perform postern_private.fail('terms_changed');
  end if;

  insert into postern_public.terms_acceptances (principal_id, terms_id)
  values (caller_id, pending.id)
  on conflict do nothing;

  if found then
    perform postern_private.audit(
      'terms.accepted',
      pending.id,
      after => jsonb_build_object('version', version),
      organization_id => pending.organization_id,
      actor_id => caller_id
    );
  end if;
end $$;
