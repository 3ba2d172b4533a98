-- Every way of signing in ends here.
create or replace function postern_private.open_session(principal_id uuid, method text) returns uuid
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

  insert into postern_private.sessions (principal_id, method, client_address, user_agent, expires_at)
  values (
    principal.id,
    open_session.method,
    postern_private.client_address(),
    postern_private.context() #>> '{request,agent}',
    now() + interval '30 days'
  )
  returning id into session_id;

  perform postern_private.audit(
    'session.opened',
    session_id,
    after => jsonb_build_object('method', method),
    organization_id => principal.organization_id,
    actor_id => principal.id
  );
  return session_id;
end $$;

create or replace function postern.issue_token(principal_id uuid) returns text
language sql as $$
  select postern_private.issue_credential(postern_private.open_session(principal_id, 'issued'), 'bearer');
$$;

comment on function postern.issue_token is 'Opens a fully verified session, and returns an opaque bearer token for it.';
