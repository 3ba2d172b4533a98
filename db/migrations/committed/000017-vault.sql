--! Previous: sha1:686e17f008df3518ff488b3cb171ef6ec6a2b730
--! Hash: sha1:ece034780fee2784857d185235469fba8c8c3b2a
--! Message: vault

-- Each organization's own key, wrapped by POSTERN_SECRET. It goes when the organization does.
create table postern_private.vault_keys (
  organization_id uuid primary key references postern_public.organizations on delete cascade,
  encrypted_key bytea not null
);

create table postern_private.integrations (
  id uuid primary key,
  organization_id uuid not null references postern_private.vault_keys on delete cascade,
  service text not null,
  title text,
  -- Nonce, ciphertext and tag, under the organization's key. So a new POSTERN_SECRET leaves it as it is.
  sealed_api_key bytea not null,
  created_at timestamptz not null default now(),
  updated_at timestamptz not null default now()
);

create index on postern_private.integrations (organization_id, id);

create type postern_public.integration as (
  id uuid,
  organization_id uuid,
  service text,
  title text,
  created_at timestamptz,
  updated_at timestamptz
);

comment on type postern_public.integration is 'A third party''s key in an organization''s vault, without the key itself.';

alter table postern_private.vault_keys enable row level security;
alter table postern_private.integrations enable row level security;
