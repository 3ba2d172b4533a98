--! Previous: sha1:1e172dfafe1e6da0e658757217dc804727603134
--! Hash: sha1:6cc7969370fdc697a51177b49b0bbc5ae6bc4ef6
--! Message: factors

create table postern_private.totp_factors (
  principal_id uuid primary key references postern_public.principals on delete cascade,
  encrypted_secret bytea not null,
  -- Until it is confirmed, only the session that began it can see it.
  begun_by uuid not null,
  created_at timestamptz not null default now(),
  confirmed_at timestamptz,
  -- The latest 30-second step whose code was accepted.
  last_step bigint not null default 0
);

create table postern_private.recovery_codes (
  principal_id uuid not null references postern_public.principals on delete cascade,
  hash bytea not null,
  primary key (principal_id, hash)
);

create table postern_private.passkeys (
  id uuid primary key default postern.uuid_v7(),
  principal_id uuid not null references postern_public.principals on delete cascade,
  credential_id text not null unique,
  public_key bytea not null,
  counter bigint not null,
  transports text[] not null,
  name text not null,
  created_at timestamptz not null default now(),
  last_used_at timestamptz
);

create index on postern_private.passkeys (principal_id);

create table postern_private.passkey_challenges (
  hash bytea primary key,
  purpose text not null check (purpose in ('register', 'sign_in', 'verify')),
  session_id uuid references postern_private.sessions on delete cascade,
  expires_at timestamptz not null
);

create index on postern_private.passkey_challenges (session_id);
create index on postern_private.passkey_challenges (expires_at);

-- The sessions that have passed a second factor.
create table postern_private.mfa_sessions (
  session_id uuid primary key references postern_private.sessions on delete cascade,
  factor text not null,
  verified_at timestamptz not null default now()
);

-- An organization that has never asked for MFA has no row.
create table postern_private.mfa_requirements (
  organization_id uuid primary key references postern_public.organizations on delete cascade,
  require_mfa boolean not null,
  role_ids uuid[] not null
);

create type postern_public.mfa_rules as (require_mfa boolean, require_mfa_roles text[]);

comment on type postern_public.mfa_rules is 'Who needs a second factor in an organization: everyone, or holders of some roles.';

alter table postern_private.totp_factors enable row level security;
alter table postern_private.recovery_codes enable row level security;
alter table postern_private.passkeys enable row level security;
alter table postern_private.passkey_challenges enable row level security;
alter table postern_private.mfa_sessions enable row level security;
alter table postern_private.mfa_requirements enable row level security;
