--! Previous: sha1:d384abf737ededdadbf2816299f623c4a3b7fff1
--! Hash: sha1:6a964150029b24dc277d219e65bc3b67dfd2f094
--! Message: mail

-- Every one-time token that goes out by mail. The secret is minted at sending and never stored.
create table postern_private.tokens (
  id uuid primary key default postern.uuid_v7(),
  purpose text not null,
  subject text not null,
  data jsonb not null default '{}',
  nonce uuid not null default gen_random_uuid(),
  mac bytea,
  code_mac bytea,
  code_attempts integer not null default 0,
  created_at timestamptz not null default clock_timestamp(),
  expires_at timestamptz not null,
  consumed_at timestamptz
);

create index on postern_private.tokens (subject, purpose, created_at);

create table postern_private.mail (
  id uuid primary key default postern.uuid_v7(),
  template text not null,
  recipient text not null,
  language text,
  data jsonb not null default '{}',
  link_path text,
  token_id uuid references postern_private.tokens on delete cascade,
  organization_id uuid references postern_public.organizations on delete cascade,
  status text not null default 'queued' check (status in ('queued', 'sent', 'failed', 'expired')),
  attempts integer not null default 0,
  last_error text,
  created_at timestamptz not null default now(),
  finished_at timestamptz
);

create index on postern_private.mail (token_id);

create index mail_unsent on postern_private.mail (status, id) where status <> 'sent';

create type postern_public.mail_delivery as (
  id uuid,
  template text,
  recipient text,
  status text,
  attempts integer,
  last_error text,
  created_at timestamptz,
  finished_at timestamptz
);

comment on type postern_public.mail_delivery is 'A mail, and whether it is queued, sent, failed or expired.';

-- An app's overrides live here so that a worker needs no copy of the app's files.
create table postern_private.mail_templates (
  filename text primary key,
  source text not null
);

alter table postern_private.tokens enable row level security;
alter table postern_private.mail enable row level security;
alter table postern_private.mail_templates enable row level security;
