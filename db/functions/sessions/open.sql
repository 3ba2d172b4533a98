-- Every way of signing in ends here. The organization is the one being signed in to, if any.
create or replace function postern_private.open_session(principal_id uuid, method text, organization_id uuid default null)
returns uuid
language plpgsql as $$
declare
  principal postern_public.principals;
  session_id uuid;
begin
  select * into principal from postern_public.principals p where p.id = open_session.principal_id;

  if not found or principal.kind = 'system' then
    perform postern_private.fail('user_not_found');
  elsif principal.blocked_at is not null then
    perform postern_private.fail('principal_blocked');
  end if;

  organization_id := coalesce(principal.organization_id, organization_id);
  perform postern_private.require_allowed_method(organization_id, method);

  if postern_private.is_device_method(method) then
    perform postern_private.guard_sign_in(principal, organization_id);
    perform postern_private.make_room_for_session(principal.id, organization_id);
  end if;

  insert into postern_private.sessions (principal_id, method, client_address, user_agent, expires_at)
  values (
    principal.id,
    open_session.method,
    postern_private.client_address(),
    postern_private.context() #>> '{request,agent}',
    now() + postern_private.session_lifetime()
  )
  returning id into session_id;

  perform postern_private.audit_account('session.opened', session_id, principal.id, jsonb_build_object('method', method));
  return session_id;
end $$;

create or replace function postern_private.make_room_for_session(principal_id uuid, organization_id uuid) returns void
language plpgsql as $$
declare
  maximum integer := least(
    postern_private.setting('max_sessions_per_user')::integer,
    (
      select nullif(g.max_concurrent_sessions, 0)
      from postern_private.guardrails g
      where g.organization_id = make_room_for_session.organization_id
    )
  );
begin
  -- Sign-ins that run side by side must each count the others.
  perform pg_advisory_xact_lock(hashtextextended('postern sessions ' || principal_id, 0));

  perform postern_private.end_session(surplus.id, 'evicted')
  from (
    select s.id
    from postern_private.sessions s
    where s.principal_id = make_room_for_session.principal_id
      and postern_private.is_live(s)
      and postern_private.is_device_method(s.method)
      and s.oauth_client_id is null
    order by s.created_at desc
    offset maximum - 1
  ) surplus;
end $$;

create or replace function postern.issue_token(principal_id uuid) returns text
language sql as $$
  select postern_private.issue_credential(postern_private.open_session(principal_id, 'issued'), 'bearer');
$$;

comment on function postern.issue_token is 'Opens a fully verified session, and returns an opaque bearer token for it.';
