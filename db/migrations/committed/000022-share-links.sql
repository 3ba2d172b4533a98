--! Previous: sha1:75782199d583aeda9b539ed57394c596585d99e0
--! Hash: sha1:d2cd7ee27c52d0c9b0769b2e7990865a9771c51c
--! Message: share-links

create table postern_public.share_links (
  id uuid primary key default postern.uuid_v7(),
  organization_id uuid references postern_public.organizations on delete cascade,
  sender_id uuid not null references postern_public.principals on delete cascade,
  table_name text not null,
  row_key jsonb not null,
  email text not null,
  title text,
  redirect_to text,
  is_single_use boolean not null,
  is_renewable boolean not null,
  delivery_status text not null default 'queued',
  created_at timestamptz not null default now(),
  expires_at timestamptz not null,
  delivered_at timestamptz,
  read_at timestamptz,
  revoked_at timestamptz
);

create index on postern_public.share_links (organization_id);
create index on postern_public.share_links (sender_id);

comment on table postern_public.share_links is 'Access to one row, mailed to someone who needs no account.';
comment on column postern_public.share_links.delivery_status is 'Of the latest mail: queued, sent, failed or expired.';
comment on column postern_public.share_links.read_at is 'When the recipient first opened it.';

-- The table by identity, so that a link follows a rename and never reaches a new table of the old name.
create table postern_private.shared_tables (
  share_link_id uuid primary key references postern_public.share_links on delete cascade,
  table_id regclass not null
);

-- What opening a link gives. Its holder is no principal, so it is not among the credentials.
create table postern_private.guest_passes (
  hash bytea primary key,
  share_link_id uuid not null references postern_public.share_links on delete cascade,
  expires_at timestamptz not null
);

create index on postern_private.guest_passes (share_link_id);

alter table postern_public.share_links enable row level security;
alter table postern_private.shared_tables enable row level security;
alter table postern_private.guest_passes enable row level security;
