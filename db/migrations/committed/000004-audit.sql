--! Previous: sha1:9b2dbb62a4761b6cdd5c97efd98365fc9a0e78bb
--! Hash: sha1:a37b0af434e6f27c17e77d27c94644e30d3bc080
--! Message: audit

-- A UUIDv7 that counts microseconds (RFC 9562, method 3), so that ids sort as the entries were made.
create function postern_private.audit_entry_id() returns uuid
language sql volatile
begin atomic
  select (
    lpad(to_hex(microseconds / 1000), 12, '0')
    || '7'
    || lpad(to_hex(microseconds % 1000 * 4096 / 1000), 3, '0')
    || substr(replace(gen_random_uuid()::text, '-', ''), 17)
  )::uuid
  from cast(extract(epoch from clock_timestamp()) * 1000000 as bigint) as microseconds;
end;

-- No foreign keys: an entry outlives the people and organizations that it mentions.
-- The primary key is on each partition, as one here would have to include the time.
create table postern_public.audit_log (
  id uuid not null default postern_private.audit_entry_id(),
  organization_id uuid,
  actor_id uuid not null,
  actor_kind text not null,
  action text not null,
  entity_type text not null,
  entity_id text,
  before jsonb,
  after jsonb,
  client_address inet,
  user_agent text,
  request_id text,
  impersonation_id uuid,
  created_at timestamptz not null default clock_timestamp()
) partition by range (created_at);

create index on postern_public.audit_log (organization_id, id);
create index on postern_public.audit_log (organization_id, entity_id);
create index on postern_public.audit_log (actor_id, id);
create index on postern_public.audit_log (impersonation_id, id) where impersonation_id is not null;

comment on table postern_public.audit_log is
  E'@name audit_entry\n@primaryKey id\nOne change, recorded in the transaction that made it.';
comment on column postern_public.audit_log.actor_id is 'Who did it. During an impersonation, the staff member.';
comment on column postern_public.audit_log.before is 'The fields that changed, as they were.';
comment on column postern_public.audit_log.after is 'The fields that changed, as they became.';

-- Takes the entries of a month whose partition is late, so that no write fails.
create table postern_private.audit_log_default partition of postern_public.audit_log (primary key (id)) default;

-- Entries that await their seal. One shows up here when its transaction commits, however late that is.
create table postern_private.audit_queue (
  entry_id uuid primary key,
  entry_created_at timestamptz not null,
  -- The organization, or the nil UUID for the platform's own entries.
  chain_id uuid not null
);

create table postern_private.audit_links (
  chain_id uuid not null,
  position bigint not null,
  entry_id uuid not null unique,
  entry_created_at timestamptz not null,
  hash bytea not null,
  primary key (chain_id, position)
);

create table postern_private.audit_checkpoints (
  chain_id uuid not null,
  position bigint not null,
  hash bytea not null,
  signed_at timestamptz not null,
  signature bytea not null,
  -- Retention has removed the entries up to here, so the chain now starts from this hash.
  is_start boolean not null default false,
  primary key (chain_id, position)
);

-- Keys the links and signs the checkpoints. Only POSTERN_SECRET opens it.
create table postern_private.audit_key (
  is_only_row boolean primary key default true check (is_only_row),
  encrypted_key bytea not null
);

create table postern_private.legal_holds (
  chain_id uuid primary key,
  reason text not null,
  placed_at timestamptz not null default now()
);

create type postern_public.audit_chain as (
  organization_id uuid,
  sealed_entries bigint,
  unsealed_entries bigint,
  unsealed_since timestamptz,
  checkpoint_hash text,
  checkpoint_signed_at timestamptz,
  retention_months integer,
  is_on_legal_hold boolean
);

comment on type postern_public.audit_chain is 'How far an organization''s audit log is sealed, and how long it is kept.';

alter table postern_public.audit_log enable row level security;
alter table postern_private.audit_log_default enable row level security;
alter table postern_private.audit_queue enable row level security;
alter table postern_private.audit_links enable row level security;
alter table postern_private.audit_checkpoints enable row level security;
alter table postern_private.audit_key enable row level security;
alter table postern_private.legal_holds enable row level security;
