--! Previous: sha1:d146aa844af5054277339cbbd7d420ff884a31ef
--! Hash: sha1:1e172dfafe1e6da0e658757217dc804727603134
--! Message: passwords

create table postern_private.passwords (
  principal_id uuid primary key references postern_public.principals on delete cascade,
  hash text not null,
  -- Names the password, and so outlives an upgrade of its hash.
  version uuid not null default gen_random_uuid(),
  -- Another system made the hash, from the password as typed and not as we normalize it.
  is_imported boolean not null default false,
  must_change boolean not null default false,
  needs_verified_address boolean not null default false,
  changed_at timestamptz not null default clock_timestamp()
);

-- Keyed by a hash of the address, so that one without an account locks just like one with.
create table postern_private.password_failures (
  key bytea primary key,
  failures integer not null,
  expires_at timestamptz not null
);

create index on postern_private.password_failures (expires_at);

-- Addresses that wait to be verified. Apart from emails, so that a claim blocks nobody and reveals nothing.
create table postern_private.address_claims (
  id uuid primary key default postern.uuid_v7(),
  principal_id uuid not null references postern_public.principals on delete cascade,
  address text not null,
  unique (principal_id, address)
);

create table postern_private.former_ids (
  principal_id uuid primary key references postern_public.principals on delete cascade,
  former_id text not null
);

create type postern_private.imported_user as (
  place integer,
  line integer,
  id uuid,
  former_id text,
  email text,
  is_verified boolean,
  password_hash text,
  must_change_password boolean,
  display_name text,
  language text,
  is_blocked boolean,
  created_at timestamptz
);

-- What a reset or verification link stands for.
create type postern_private.account_link as (
  token_id uuid,
  principal_id uuid,
  address text,
  organization_id uuid,
  redirect_to text,
  created_at timestamptz
);

create type postern_public.account_email as (id uuid, address text, is_primary boolean, is_verified boolean);

comment on type postern_public.account_email is 'One of your addresses, which may still wait to be verified.';

alter table postern_private.passwords enable row level security;
alter table postern_private.password_failures enable row level security;
alter table postern_private.address_claims enable row level security;
alter table postern_private.former_ids enable row level security;
