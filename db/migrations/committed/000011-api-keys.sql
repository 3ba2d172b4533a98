--! Previous: sha1:ce5731d61b07638d8d9f5faccd74880700426134
--! Hash: sha1:ccfb96ce289d4d3cb60cac309aec92583b6dd719
--! Message: api-keys

create table postern_public.api_keys (
  id uuid primary key default postern.uuid_v7(),
  principal_id uuid not null references postern_public.principals on delete cascade,
  organization_id uuid references postern_public.organizations on delete cascade,
  name text not null,
  prefix text not null,
  permissions text[],
  created_at timestamptz not null default now(),
  expires_at timestamptz,
  revoked_at timestamptz
);

create index on postern_public.api_keys (principal_id);
create index on postern_public.api_keys (organization_id, id);

comment on table postern_public.api_keys is 'A long-lived bearer token of a person, a service account or an agent.';
comment on column postern_public.api_keys.prefix is 'How the key starts, to recognize it by.';
comment on column postern_public.api_keys.permissions is 'The most that it may do. Null is whatever its holder may.';

-- Apart from the key, so that a transaction which records a use never makes a revocation wait.
create table postern_public.api_key_uses (
  api_key_id uuid primary key,
  last_used_at timestamptz,
  constraint api_key_uses_key foreign key (api_key_id) references postern_public.api_keys on delete cascade
);

comment on table postern_public.api_key_uses is E'@behavior -*\nWhen each key was last used, to the minute.';
comment on constraint api_key_uses_key on postern_public.api_key_uses is '@behavior -*';

create type postern_public.new_api_key as (
  id uuid,
  principal_id uuid,
  organization_id uuid,
  name text,
  prefix text,
  permissions text[],
  created_at timestamptz,
  expires_at timestamptz,
  key text
);

comment on type postern_public.new_api_key is 'A key with its secret, which is shown this once.';

alter table postern_private.credentials add api_key_id uuid references postern_public.api_keys on delete cascade;

create index on postern_private.credentials (api_key_id) where api_key_id is not null;
create index on postern_private.credentials (organization_id) where organization_id is not null;

alter table postern_public.api_keys enable row level security;
alter table postern_public.api_key_uses enable row level security;
