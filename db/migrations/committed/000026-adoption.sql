--! Previous: sha1:1424941b26d3361464ff7654953329acc6ec8f19
--! Hash: sha1:315b71e0eaa691a3978ded25b11f3d2c62f9548e
--! Message: adoption

-- The app's own table of users, of organizations and of members.
create table postern_private.adoptions (
  kind text primary key check (kind in ('users', 'organizations', 'members')),
  table_id regclass not null,
  -- The name of the column that plays each part, such as key or email.
  columns jsonb not null,
  key_type regtype,
  -- For members: the role that each value of the role column stands for.
  roles jsonb,
  hook text,
  -- The one that the app's triggers and functions expect.
  search_path text not null,
  -- The table's oid and each part's column number, by which a renamed column is found. A restore changes both.
  numbers jsonb
);

-- No foreign keys: a key must outlast its principal or organization until the app's row is gone too.
create table postern_private.adopted_keys (
  kind text not null,
  id uuid not null,
  key text collate "C" not null,
  -- Of the hash in the app's row, which stays there when Postern upgrades its own.
  password_digest bytea,
  -- Whether it is the app's row that keeps the organization suspended.
  is_suspended boolean not null default false,
  primary key (kind, id),
  unique (kind, key)
);

-- Why a row is left out, in whole or in part. A member's key is the user's and then the organization's.
create table postern_private.adoption_problems (
  kind text not null,
  key text[] not null,
  problem text not null,
  -- The account that is in the row's way.
  principal_id uuid,
  primary key (kind, key)
);

create table postern_private.hooks (
  id bigint generated always as identity primary key,
  event text not null,
  signature text not null,
  search_path text not null,
  is_from_files boolean not null,
  unique (event, signature)
);

-- For auth.id and auth.organization.id: whose id it is, as adoptions name their kinds.
alter type postern_private.term add attribute id_of text;

alter table postern_private.adoptions enable row level security;
alter table postern_private.adopted_keys enable row level security;
alter table postern_private.adoption_problems enable row level security;
alter table postern_private.hooks enable row level security;

drop function if exists postern_private.insert_user(text, uuid, text);
drop function if exists postern_private.among_ids(postern_private.term, text, jsonb);
