--! Previous: sha1:d5216c84a3bdffa480f508314685b040f90b6562
--! Hash: sha1:75782199d583aeda9b539ed57394c596585d99e0
--! Message: oidc

create table postern_private.oauth_clients (
  id uuid primary key default postern.uuid_v7(),
  -- Null for a client of the platform.
  organization_id uuid references postern_public.organizations on delete cascade,
  app_name text not null,
  app_type text not null check (app_type in ('web', 'spa', 'native', 'machine')),
  redirect_uris text[] not null,
  post_logout_redirect_uris text[] not null,
  is_first_party boolean not null default false,
  service_account_id uuid references postern_public.principals on delete cascade,
  secret_hash bytea,
  previous_secret_hash bytea,
  previous_secret_expires_at timestamptz,
  created_at timestamptz not null default now(),
  constraint machines_have_an_account check ((app_type = 'machine') = (service_account_id is not null)),
  constraint servers_have_a_secret check ((app_type in ('web', 'machine')) = (secret_hash is not null))
);

create index on postern_private.oauth_clients (organization_id);
create index on postern_private.oauth_clients (service_account_id);

create table postern_private.oauth_consents (
  principal_id uuid not null references postern_public.principals on delete cascade,
  client_id uuid not null references postern_private.oauth_clients on delete cascade,
  scopes text[] not null,
  -- The client has changed since, so the person is asked again.
  is_outdated boolean not null default false,
  created_at timestamptz not null default now(),
  primary key (principal_id, client_id)
);

create index on postern_private.oauth_consents (client_id);

-- What an app holds is a session of its own, made from the one in which the person signed in.
alter table postern_private.sessions
  add oauth_client_id uuid references postern_private.oauth_clients on delete cascade;

create index on postern_private.sessions (oauth_client_id) where oauth_client_id is not null;

create table postern_private.oauth_grants (
  session_id uuid primary key references postern_private.sessions on delete cascade,
  parent_session_id uuid references postern_private.sessions on delete set null,
  -- When set, its tokens work in this organization only.
  organization_id uuid references postern_public.organizations on delete cascade,
  scopes text[] not null
);

create index on postern_private.oauth_grants (parent_session_id);
create index on postern_private.oauth_grants (organization_id);

create table postern_private.oauth_codes (
  hash bytea primary key,
  client_id uuid not null references postern_private.oauth_clients on delete cascade,
  parent_session_id uuid not null references postern_private.sessions on delete cascade,
  organization_id uuid references postern_public.organizations on delete cascade,
  redirect_uri text not null,
  scopes text[] not null,
  nonce text,
  code_challenge text,
  expires_at timestamptz not null,
  -- Set when the code is used: what a replay revokes.
  issued_session_id uuid references postern_private.sessions on delete cascade
);

create index on postern_private.oauth_codes (client_id);
create index on postern_private.oauth_codes (parent_session_id);
create index on postern_private.oauth_codes (organization_id);
create index on postern_private.oauth_codes (issued_session_id);

alter table postern_private.credentials
  add oauth_client_id uuid references postern_private.oauth_clients on delete cascade,
  add oauth_scopes text[];

create index on postern_private.credentials (oauth_client_id, expires_at) where oauth_client_id is not null;

alter table postern_private.signing_keys
  add signs_from timestamptz not null default now(),
  -- Set once the key has a successor.
  add signs_until timestamptz;

create type postern_public.oauth_client as (
  client_id uuid,
  organization_id uuid,
  app_name text,
  app_type text,
  redirect_uris text[],
  post_logout_redirect_uris text[],
  is_first_party boolean,
  service_account_id uuid,
  created_at timestamptz,
  client_secret text
);

comment on type postern_public.oauth_client is 'An app that signs people in through Postern, or acts as a service account.';
comment on column postern_public.oauth_client.client_secret is 'Shown once, when it is made or rotated.';

create type postern_public.connected_app as (
  client_id uuid,
  app_name text,
  scopes text[],
  created_at timestamptz
);

comment on type postern_public.connected_app is 'An app that you have signed in to with this account.';

alter table postern_private.oauth_clients enable row level security;
alter table postern_private.oauth_consents enable row level security;
alter table postern_private.oauth_grants enable row level security;
alter table postern_private.oauth_codes enable row level security;
