create or replace function postern_private.describe_domain(claim postern_public.domains) returns jsonb
language sql stable as $$
  select jsonb_build_object('domain', claim.domain, 'domain_type', claim.domain_type, 'status', claim.status);
$$;

create or replace function postern_public.add_domain(organization_id uuid, domain text, domain_type text default null)
returns postern_public.domains
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  claim postern_public.domains;
begin
  perform postern_private.authorize_change(organization_id, 'organizations.manage_domains');
  domain := postern_private.require_domain('domain', domain);
  domain_type := coalesce(lower(postern_private.clean_text('domain_type', domain_type, 20)), 'app');

  if domain_type not in ('app', 'portal', 'clinic') then
    perform postern_private.fail_field('domain_type', 'must be app, portal or clinic');
  elsif length(domain) > 231 then
    perform postern_private.fail_field('domain', 'must be at most 231 characters, to leave room for its challenge');
  elsif (select count(*) from postern_public.domains d where d.organization_id = add_domain.organization_id) >= 50 then
    perform postern_private.fail('limit_reached', 'An organization can have 50 domains.');
  end if;

  insert into postern_public.domains (organization_id, domain, domain_type)
  select organization_id, domain, domain_type
  where not exists (select from postern_public.domains d where d.domain = add_domain.domain and d.status = 'verified')
  on conflict do nothing
  returning * into claim;

  if not found then
    perform postern_private.fail('conflict', 'That domain is taken.', '{"domain": "is taken"}');
  end if;

  perform postern_private.audit(
    'domain.created', claim.id, null, postern_private.describe_domain(claim), organization_id
  );
  return claim;
end $$;

comment on function postern_public.add_domain is
  'Claims a domain. Publish its token as a TXT record, and then verify it.';

create or replace function postern_private.require_managed_domain(organization_id uuid, domain_id uuid)
returns postern_public.domains
language plpgsql stable as $$
declare
  claim postern_public.domains;
begin
  perform postern_private.authorize(organization_id, 'organizations.manage_domains');

  select * into claim
  from postern_public.domains d
  where d.id = domain_id and d.organization_id = require_managed_domain.organization_id;

  if not found then
    perform postern_private.fail('not_found', 'This organization has no such domain.');
  end if;
  return claim;
end $$;

create or replace function postern_public.remove_domain(organization_id uuid, domain_id uuid) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  claim postern_public.domains := postern_private.require_managed_domain(organization_id, domain_id);
begin
  delete from postern_public.domains d where d.id = domain_id;

  if found then
    perform postern_private.audit(
      'domain.deleted', domain_id, postern_private.describe_domain(claim), null, organization_id
    );
  end if;
end $$;

comment on function postern_public.remove_domain is 'Gives a domain up. It stops resolving at once.';

-- Returns the host whose TXT records are to be looked up and passed to record_domain_check.
create or replace function postern_private.begin_domain_check(organization_id uuid, domain_id uuid) returns text
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  claim postern_public.domains := postern_private.require_managed_domain(organization_id, domain_id);
begin
  if postern_private.count_attempt('domain check', organization_id::text, 60, interval '1 minute') is not null then
    perform postern_private.fail('rate_limited');
  end if;
  return postern_public.domains_txt_host(claim);
end $$;

create or replace function postern_public.verify_domain(organization_id uuid, domain_id uuid)
returns postern_public.domains
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  host pg_catalog.text := postern_private.begin_domain_check(organization_id, domain_id);
begin
  perform postern_jobs.add_job('check_domain', json_build_object('id', domain_id, 'host', host), max_attempts => 3);
  return postern_private.require_managed_domain(organization_id, domain_id);
end $$;

comment on function postern_public.verify_domain is
  'Has the worker look for the TXT record now. Read the domain again for the result.';

create or replace function postern_private.set_domain_status(claim postern_public.domains, status text) returns void
language plpgsql as $$
begin
  update postern_public.domains d
  set status = set_domain_status.status,
    verified_at = case when set_domain_status.status = 'verified' then now() end,
    updated_at = now()
  where d.id = claim.id;

  perform postern_private.audit(
    'domain.' || status,
    claim.id,
    jsonb_build_object('status', claim.status),
    jsonb_build_object('status', status),
    claim.organization_id,
    -- Whoever takes a domain over is a stranger to the organization that loses it.
    actor_id => case when status = 'verified' then postern.principal_id() end
  );
end $$;

-- Null records mean that the resolver gave no answer, which proves nothing either way.
create or replace function postern_private.record_domain_check(domain_id uuid, records text[])
returns postern_public.domains
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  published pg_catalog.text[] := array(select lower(btrim(value, ' "')) from unnest(records) as value);
  claim postern_public.domains;
  holder postern_public.domains;
begin
  perform pg_advisory_xact_lock(hashtextextended('postern domain ' || d.domain, 0))
  from postern_public.domains d
  where d.id = domain_id;

  -- Misses count once in an hour, so that checking again and again does not lose a domain in a moment's outage.
  update postern_public.domains d
  set last_check_at = now(),
    missed_checks = case
      when d.verification_token::text = any (published) then 0
      when records is null or (d.missed_checks > 0 and d.last_check_at > now() - interval '1 hour') then d.missed_checks
      else d.missed_checks + 1
    end
  where d.id = domain_id
  returning d.* into claim;

  if claim.status = 'verified' and claim.missed_checks >= 3 then
    perform postern_private.set_domain_status(claim, 'failed');
  elsif claim.status <> 'verified' and claim.verification_token::text = any (published) then
    select * into holder from postern_public.domains d where d.domain = claim.domain and d.status = 'verified';

    -- Whoever holds the domain keeps it for as long as their own record stands.
    if holder.verification_token::text = any (published) then
      return claim;
    elsif found then
      perform postern_private.set_domain_status(holder, 'failed');
    end if;
    perform postern_private.set_domain_status(claim, 'verified');
  end if;

  return (select d from postern_public.domains d where d.id = domain_id);
end $$;

-- Run each hour: a new claim is checked every time for a week, and any other once a day.
create or replace function postern_private.queue_domain_checks() returns void
language sql security definer set search_path = pg_catalog, pg_temp as $$
  select postern_jobs.add_job(
    'check_domain',
    json_build_object('id', d.id, 'host', postern_public.domains_txt_host(d)),
    job_key => 'check_domain ' || d.id,
    max_attempts => 3,
    priority => 10
  )
  from postern_public.domains d
  where d.last_check_at is null
    or d.last_check_at < now() - interval '23 hours 30 minutes'
    or (d.status = 'pending' and d.created_at > now() - interval '7 days');
$$;
