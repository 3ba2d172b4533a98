--! Previous: sha1:eed2d930dfd70711068e5f7fcb134141abf17f82
--! Hash: sha1:138ad185cb87e7cb8804614fe1b0b4d353098824
--! Message: guardrails

-- An empty list or a zero sets no limit.
create table postern_private.guardrails (
  organization_id uuid primary key references postern_public.organizations on delete cascade,
  allowed_ip_ranges cidr[] not null default '{}',
  allowed_email_domains text[] not null default '{}',
  max_session_duration_secs integer not null default 0,
  session_idle_timeout_secs integer not null default 0,
  max_concurrent_sessions integer not null default 0,
  locked_down_at timestamptz
);

-- Apart from the sessions, so that a long transaction which records its activity cannot hold up a revocation.
create table postern_private.session_activity (
  session_id uuid primary key references postern_private.sessions on delete cascade,
  last_active_at timestamptz not null default clock_timestamp(),
  -- Kept, or else a request to a laxer organization would wake a session that a stricter one has timed out.
  longest_idle interval not null default '0'
) with (fillfactor = 80);

create type postern_public.security_rules as (
  allowed_ip_ranges text[],
  allowed_email_domains text[],
  max_session_duration_secs integer,
  session_idle_timeout_secs integer,
  max_concurrent_sessions integer,
  require_mfa boolean,
  locked_down_at timestamptz
);

comment on type postern_public.security_rules is 'An organization''s guardrails. An empty list or a zero sets no limit.';

alter table postern_private.guardrails enable row level security;
alter table postern_private.session_activity enable row level security;
