--! Previous: sha1:a37b0af434e6f27c17e77d27c94644e30d3bc080
--! Hash: sha1:d384abf737ededdadbf2816299f623c4a3b7fff1
--! Message: sessions

-- Pages are left half empty, so that a lockdown can end every session without touching an index.
create table postern_private.sessions (
  id uuid primary key default postern.uuid_v7(),
  principal_id uuid not null references postern_public.principals on delete cascade,
  method text not null,
  client_address inet,
  user_agent text,
  created_at timestamptz not null default clock_timestamp(),
  -- When the person last proved who they are. A refresh does not move it.
  authenticated_at timestamptz not null default now(),
  expires_at timestamptz not null,
  revoked_at timestamptz
) with (fillfactor = 50);

create index on postern_private.sessions (principal_id);

create table postern_private.credentials (
  hash bytea primary key,
  kind text not null,
  principal_id uuid not null references postern_public.principals on delete cascade,
  session_id uuid references postern_private.sessions on delete cascade,
  -- When set, the credential works in this organization only, with at most these permissions.
  organization_id uuid references postern_public.organizations on delete cascade,
  permissions text[],
  expires_at timestamptz not null
);

create index on postern_private.credentials (session_id);
create index on postern_private.credentials (principal_id);

-- Apart from credentials, so that the gate can never take one for a bearer.
create table postern_private.refresh_tokens (
  hash bytea primary key,
  session_id uuid not null references postern_private.sessions on delete cascade,
  -- Who may redeem it, so that a token given to another app cannot be traded for one of our own.
  audience text not null,
  expires_at timestamptz not null,
  spent_at timestamptz
);

create index on postern_private.refresh_tokens (session_id);

create type postern_public.device_session as (
  id uuid,
  method text,
  client_address text,
  user_agent text,
  created_at timestamptz,
  expires_at timestamptz,
  is_current boolean
);

comment on type postern_public.device_session is 'A browser or an app in which you are signed in.';

create table postern_private.signing_keys (
  id text primary key,
  public_jwk jsonb not null,
  encrypted_private_key bytea not null,
  created_at timestamptz not null default now()
);

alter table postern_private.sessions enable row level security;
alter table postern_private.credentials enable row level security;
alter table postern_private.refresh_tokens enable row level security;
alter table postern_private.signing_keys enable row level security;
