--! Previous: -
--! Hash: sha1:2a222464ddd0454b5afb26e11a23d68790ae3a5e
--! Message: context

create schema postern;
create schema postern_public;
create schema postern_private;

comment on schema postern is 'The SQL toolkit: the gate, accessors, rules and set-up helpers.';
comment on schema postern_public is 'Tables under row-level security, and the functions that the APIs expose.';
comment on schema postern_private is 'Credentials, keys and internals.';

-- Column defaults need this function before db/functions is applied.
create function postern.uuid_v7() returns uuid
language sql volatile parallel safe
return (
  lpad(to_hex(floor(extract(epoch from clock_timestamp()) * 1000)::bigint), 12, '0')
  || '7'
  || substr(replace(gen_random_uuid()::text, '-', ''), 14)
)::uuid;

create table postern_private.migrations (
  filename text primary key,
  checksum text not null,
  applied_at timestamptz not null default now()
);

-- What the last migrate applied, so that the next one can skip what has not changed.
create table postern_private.installation (
  name text primary key,
  value text not null
);

-- Policies that an app's files created by hand, which are dropped before those files run again.
create table postern_private.file_policies (
  table_id regclass not null,
  name text not null,
  primary key (table_id, name)
);

create table postern_private.errors (
  code text primary key,
  status integer not null check (status between 400 and 599),
  message text not null
);

create table postern_private.settings (
  name text primary key,
  value text,
  default_value text not null,
  pattern text not null,
  description text not null
);

-- The HMAC key that seals contexts, kept as its two pads so that a check is just two hashes.
create table postern_private.seal_key (
  is_only_row boolean primary key default true check (is_only_row),
  inner_pad bytea not null,
  outer_pad bytea not null
);

create table postern_private.rate_limits (
  key bytea primary key,
  hits integer not null,
  resets_at timestamptz not null
);

alter table postern_private.migrations enable row level security;
alter table postern_private.installation enable row level security;
alter table postern_private.file_policies enable row level security;
alter table postern_private.errors enable row level security;
alter table postern_private.settings enable row level security;
alter table postern_private.seal_key enable row level security;
alter table postern_private.rate_limits enable row level security;
