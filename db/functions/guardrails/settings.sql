create or replace function postern_private.security_rules_of(organization_id uuid) returns postern_public.security_rules
language sql stable as $$
  select coalesce(g.allowed_ip_ranges::text[], '{}'),
    coalesce(g.allowed_email_domains, '{}'),
    coalesce(g.max_session_duration_secs, 0),
    coalesce(g.session_idle_timeout_secs, 0),
    coalesce(g.max_concurrent_sessions, 0),
    mfa.require_mfa,
    g.locked_down_at
  from postern_private.mfa_requirement_of(security_rules_of.organization_id) mfa
  left join postern_private.guardrails g on g.organization_id = security_rules_of.organization_id;
$$;

create or replace function postern_public.security_settings(organization_id uuid) returns postern_public.security_rules
language plpgsql stable security definer set search_path = pg_catalog, pg_temp as $$
begin
  perform postern_private.authorize(organization_id, 'organizations.update');
  return postern_private.security_rules_of(organization_id);
end $$;

comment on function postern_public.security_settings is 'An organization''s guardrails.';

-- A lone address is a range of one, and 10.1.2.3/8 means its network.
create or replace function postern_private.require_ip_range(given text) returns cidr
language plpgsql stable as $$
declare
  range inet;
begin
  range := given;

  -- Clients' IPv4 addresses never arrive in this form, so it would match nobody.
  if range <<= '::ffff:0:0/96' then
    range := set_masklen('0.0.0.0'::inet + (host(range)::inet - '::ffff:0:0'::inet), masklen(range) - 96);
  end if;
  return network(range);
exception when invalid_text_representation then
  perform postern_private.fail_field('allowed_ip_ranges', format('takes addresses and CIDRs, and not %s', left(given, 60)));
  return null;
end $$;

create or replace function postern_public.update_security_settings(
  organization_id uuid,
  allowed_ip_ranges text[] default null,
  allowed_email_domains text[] default null,
  max_session_duration_secs integer default null,
  session_idle_timeout_secs integer default null,
  max_concurrent_sessions integer default null,
  require_mfa boolean default null,
  confirm_lockout boolean default null
) returns postern_public.security_rules
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  year constant integer := 31536000;
  caller pg_catalog.jsonb := postern_private.authorize_change(organization_id, 'organizations.update');
  before postern_public.security_rules := postern_private.security_rules_of(organization_id);
  wanted postern_private.guardrails;
begin
  wanted.allowed_ip_ranges := array(
    select distinct postern_private.require_ip_range(range)
    from unnest(postern_private.clean_list('allowed_ip_ranges', coalesce(allowed_ip_ranges, before.allowed_ip_ranges))) as range
    order by 1
  );
  wanted.allowed_email_domains := array(
    select distinct postern_private.require_domain('allowed_email_domains', ltrim(domain, '@'))
    from unnest(
      postern_private.clean_list('allowed_email_domains', coalesce(allowed_email_domains, before.allowed_email_domains))
    ) as domain
    order by 1
  );
  wanted.max_session_duration_secs := postern_private.require_between(
    'max_session_duration_secs', coalesce(max_session_duration_secs, before.max_session_duration_secs), 0, year
  );
  wanted.session_idle_timeout_secs := postern_private.require_between(
    'session_idle_timeout_secs', coalesce(session_idle_timeout_secs, before.session_idle_timeout_secs), 0, year
  );
  wanted.max_concurrent_sessions := postern_private.require_between(
    'max_concurrent_sessions', coalesce(max_concurrent_sessions, before.max_concurrent_sessions), 0, 1000
  );

  -- First, as it checks the caller again, whom the rest may be about to shut out.
  if require_mfa <> before.require_mfa then
    perform postern_public.update_mfa_requirement(organization_id, require_mfa);
  end if;

  wanted.organization_id := organization_id;
  wanted.locked_down_at := before.locked_down_at;
  delete from postern_private.guardrails g where g.organization_id = wanted.organization_id;
  insert into postern_private.guardrails select wanted.*;

  if caller ? 'organization_id' and confirm_lockout is not true
    and postern_private.guardrail_refusal(organization_id, caller) in ('ip_not_allowed', 'email_domain_refused')
  then
    perform postern_private.fail(
      'would_lock_out', 'That would shut out your own network or address. Send confirm_lockout to do it anyway.'
    );
  end if;

  perform postern_private.audit_change(
    'guardrails.updated',
    organization_id,
    to_jsonb(before) - 'require_mfa',
    to_jsonb(postern_private.security_rules_of(organization_id)) - 'require_mfa',
    organization_id
  );
  return postern_private.security_rules_of(organization_id);
end $$;

comment on function postern_public.update_security_settings is
  'Changes an organization''s guardrails. They hold for live sessions from the next transaction.';
