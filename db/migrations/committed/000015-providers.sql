--! Previous: sha1:6cc7969370fdc697a51177b49b0bbc5ae6bc4ef6
--! Hash: sha1:274f43e9a90e0fc24bb1f3b86d3e14fbd3078764
--! Message: providers

-- OpenID providers that people sign in through. Without an organization, one is the platform's.
create table postern_private.providers (
  id uuid primary key,
  organization_id uuid references postern_public.organizations on delete cascade,
  -- An organization's is `slug.name`, so no tenant can pass for the platform or for another.
  key text not null unique,
  label text not null,
  preset text not null,
  issuer text not null,
  client_id text not null,
  encrypted_client_secret bytea not null,
  scopes text not null,
  bind_to_ip boolean not null
);

create index on postern_private.providers (organization_id);

create table postern_private.identities (
  id uuid primary key default postern.uuid_v7(),
  provider_id uuid not null references postern_private.providers on delete cascade,
  issuer text not null,
  subject text not null,
  namespace_id uuid references postern_public.organizations on delete cascade,
  principal_id uuid not null references postern_public.principals on delete cascade,
  -- For display only.
  email text,
  created_at timestamptz not null default now(),
  unique nulls not distinct (provider_id, issuer, subject, namespace_id)
);

create index on postern_private.identities (principal_id);
create index on postern_private.identities (namespace_id) where namespace_id is not null;

alter table postern_private.sessions add identity_id uuid references postern_private.identities on delete cascade;

create index on postern_private.sessions (identity_id) where identity_id is not null;

-- One trip to a provider. The id is OAuth's state, which is worth nothing without the browser's secret.
create table postern_private.provider_attempts (
  id uuid primary key default gen_random_uuid(),
  provider_id uuid not null references postern_private.providers on delete cascade,
  organization_id uuid references postern_public.organizations on delete cascade,
  browser_hash bytea not null,
  client_address inet,
  is_for_linking boolean not null,
  redirect_to text,
  stage text not null default 'started' check (stage in ('started', 'returned', 'awaiting_account')),
  issuer text,
  subject text,
  email text,
  expires_at timestamptz not null
);

create index on postern_private.provider_attempts (provider_id);
create index on postern_private.provider_attempts (organization_id);
create index on postern_private.provider_attempts (expires_at);

create type postern_public.sign_in_provider as (
  id uuid,
  organization_id uuid,
  method text,
  label text,
  preset text,
  issuer text,
  client_id text,
  scopes text,
  bind_to_ip boolean,
  callback_path text
);

comment on type postern_public.sign_in_provider is 'An OpenID provider that people can sign in through.';

create type postern_public.outside_issuer as (
  name text,
  issuer text,
  audience text,
  jwks_url text,
  trust_email boolean,
  trust_mfa boolean,
  subject_is_id boolean
);

comment on type postern_public.outside_issuer is 'Another service whose JWTs work as bearer tokens.';

create table postern_private.outside_issuers of postern_public.outside_issuer (primary key (name), unique (issuer));

-- Keyed by the issuer's URL, so that people keep their accounts when it is registered again.
create table postern_private.outside_identities (
  issuer text not null,
  subject text not null,
  principal_id uuid not null references postern_public.principals on delete cascade,
  primary key (issuer, subject)
);

create index on postern_private.outside_identities (principal_id);

-- Which of our sessions stands for one of the issuer's.
create table postern_private.outside_sessions (
  hash bytea primary key,
  session_id uuid not null unique references postern_private.sessions on delete cascade
);

alter table postern_private.providers enable row level security;
alter table postern_private.identities enable row level security;
alter table postern_private.provider_attempts enable row level security;
alter table postern_private.outside_issuers enable row level security;
alter table postern_private.outside_identities enable row level security;
alter table postern_private.outside_sessions enable row level security;
