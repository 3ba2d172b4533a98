create or replace function postern_private.close_access_request(request_id uuid, status text)
returns postern_public.access_requests
language plpgsql as $$
declare
  closed postern_public.access_requests;
begin
  update postern_public.access_requests r
  set status = close_access_request.status, closed_at = now()
  where r.id = request_id and r.status = 'pending'
  returning r.* into closed;

  if not found then
    perform postern_private.fail('conflict', 'This request is no longer pending.');
  end if;

  perform postern_private.audit(
    'access_request.' || status,
    request_id,
    '{"status": "pending"}',
    jsonb_build_object('status', status),
    closed.organization_id
  );
  return closed;
end $$;

create or replace function postern_public.request_access(
  organization_id uuid,
  message text default null,
  workspace text default null
) returns postern_public.access_requests
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller_id pg_catalog.uuid := postern_private.require_person();
  addresses pg_catalog.text[] := postern_private.verified_addresses(caller_id);
  wanted_id pg_catalog.uuid := (postern_private.find_workspace(organization_id, workspace)).id;
  settings postern_public.join_settings := postern_private.workspace_join_settings(
    postern_private.open_join_settings(organization_id, (postern_private.context() ->> 'home_id')::uuid),
    wanted_id,
    caller_id
  );
  request postern_public.access_requests;
  is_automatic boolean := not settings.require_approval
    and postern_private.role_codes(settings.default_role_ids) <> '{}'
    and not postern_private.holds_superadmin(caller_id);
begin
  if settings.allow_access_requests is not true
    or settings.organization_id is null
    or (workspace is not null and wanted_id is null)
  then
    perform postern_private.fail('joining_disabled');
  elsif addresses = '{}' then
    perform postern_private.fail('forbidden', 'Verify an email address first.');
  end if;
  perform postern_private.lock_organization(organization_id);

  if postern_private.has_joined(organization_id, wanted_id, caller_id) then
    perform postern_private.fail('already_member', 'You are a member already.');
  end if;
  perform postern_private.require_allowed_domain(organization_id, addresses);

  select * into request
  from postern_public.access_requests r
  where r.organization_id = settings.organization_id
    and r.workspace_id is not distinct from wanted_id
    and r.principal_id = caller_id
    and r.status = 'pending';

  if not found then
    if not is_automatic and settings.max_pending_requests <= (
      select count(*)
      from postern_public.access_requests r
      where r.organization_id = settings.organization_id
        and r.workspace_id is not distinct from wanted_id
        and r.status = 'pending'
    ) then
      perform postern_private.fail(
        'limit_reached', 'This organization has too many pending requests. Try again later.'
      );
    elsif postern_private.count_attempt('access request', caller_id::text, 20, interval '1 hour') is not null then
      perform postern_private.fail('rate_limited');
    end if;

    insert into postern_public.access_requests (organization_id, workspace_id, principal_id, email, message)
    values (
      organization_id,
      wanted_id,
      caller_id,
      addresses[1],
      postern_private.clean_text('message', message, 1000, is_multiline => true)
    )
    returning * into request;

    perform postern_private.audit('access_request.created', request.id, null, '{"status": "pending"}', organization_id);
  end if;

  if is_automatic then
    request := postern_private.close_access_request(request.id, 'approved');
    perform case
      when wanted_id is null then postern_private.put_member(organization_id, caller_id, settings.default_role_ids)
      else postern_private.put_workspace_roles(organization_id, wanted_id, caller_id, settings.default_role_ids)
    end;
  end if;
  return request;
end $$;

comment on function postern_public.request_access is
  'Asks to join an organization. Where no approval is required, you are a member at once.';

create or replace function postern_public.withdraw_access_request(request_id uuid)
returns postern_public.access_requests
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller_id pg_catalog.uuid := postern_private.require_person();
begin
  if not exists (
    select from postern_public.access_requests r where r.id = request_id and r.principal_id = caller_id
  ) then
    perform postern_private.fail('not_found');
  end if;
  return postern_private.close_access_request(request_id, 'withdrawn');
end $$;

comment on function postern_public.withdraw_access_request is 'Takes back your own request to join.';

create or replace function postern_private.decide_access_request(organization_id uuid, request_id uuid, status text)
returns postern_public.access_requests
language plpgsql as $$
declare
  request postern_public.access_requests;
begin
  perform
  from postern_public.access_requests r
  where r.id = request_id
    and r.organization_id = decide_access_request.organization_id;

  if not found then
    perform postern_private.fail('not_found');
  end if;

  request := postern_private.close_access_request(request_id, status);
  perform postern_private.mail_about_organization('access-' || status, request.principal_id, organization_id);
  return request;
end $$;

create or replace function postern_public.approve_access_request(
  organization_id uuid,
  request_id uuid,
  roles text[] default null
) returns postern_public.access_requests
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller pg_catalog.jsonb := postern_private.authorize_change(organization_id, 'organizations.manage_members');
  request postern_public.access_requests := postern_private.decide_access_request(
    organization_id, request_id, 'approved'
  );
  role_ids pg_catalog.uuid[] := postern_private.offered_roles_in(organization_id, request.workspace_id, roles);
begin
  if request.workspace_id is null then
    perform postern_private.grant_roles(caller, organization_id, request.principal_id, role_ids);
  else
    perform postern_private.grant_workspace_roles(
      caller, organization_id, request.workspace_id, request.principal_id, role_ids
    );
  end if;
  return request;
end $$;

comment on function postern_public.approve_access_request is
  'Lets the person in, with the default roles unless others are named.';

create or replace function postern_public.deny_access_request(organization_id uuid, request_id uuid)
returns postern_public.access_requests
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
  perform postern_private.authorize_change(organization_id, 'organizations.manage_members');
  return postern_private.decide_access_request(organization_id, request_id, 'denied');
end $$;

comment on function postern_public.deny_access_request is 'Turns a request to join down.';
