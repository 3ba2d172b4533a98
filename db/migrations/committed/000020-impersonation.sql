--! Previous: sha1:138ad185cb87e7cb8804614fe1b0b4d353098824
--! Hash: sha1:d5216c84a3bdffa480f508314685b040f90b6562
--! Message: impersonation

create table postern_public.impersonation_sessions (
  id uuid primary key default postern.uuid_v7(),
  organization_id uuid not null references postern_public.organizations on delete cascade,
  -- No foreign key: the target's history outlives the staff member's account.
  staff_principal_id uuid not null,
  target_principal_id uuid references postern_public.principals on delete cascade,
  is_break_glass boolean not null,
  reason text not null,
  opened_at timestamptz not null default now(),
  expires_at timestamptz not null,
  closed_at timestamptz,
  check (is_break_glass or target_principal_id is not null)
);

create index on postern_public.impersonation_sessions (organization_id, id);
create index on postern_public.impersonation_sessions (staff_principal_id, opened_at);
create index on postern_public.impersonation_sessions (target_principal_id);
create index on postern_public.impersonation_sessions (expires_at) where closed_at is null;

comment on table postern_public.impersonation_sessions is
  'A while in which a staff member acts as someone else, or a superadmin enters a tenant''s data.';

-- Apart from the credentials, so that nothing but the whole gate takes one.
create table postern_private.impersonation_tokens (
  hash bytea primary key,
  impersonation_id uuid not null unique references postern_public.impersonation_sessions on delete cascade,
  -- The staff member's own, with which it ends.
  session_id uuid not null references postern_private.sessions on delete cascade
);

create index on postern_private.impersonation_tokens (session_id);

-- Marks a transaction as impersonated, in a place that its client cannot reset.
create table postern_private.impersonated_transactions (
  id uuid primary key default postern.uuid_v7(),
  transaction_id xid8 not null,
  context jsonb not null,
  -- What the gate itself had read.
  earlier_tables oid[] not null
);

create index on postern_private.impersonated_transactions (transaction_id);

-- Memberships that someone else made for a person, who has not chosen that organization since.
create table postern_private.imposed_memberships (
  organization_id uuid not null,
  principal_id uuid not null,
  primary key (organization_id, principal_id),
  foreign key (organization_id, principal_id) references postern_public.memberships on delete cascade
);

create type postern_public.opened_impersonation as (
  session postern_public.impersonation_sessions,
  session_token text
);

comment on type postern_public.opened_impersonation is 'A new impersonation, with the bearer token that is shown only now.';

create type postern_public.access_entry as (
  id uuid,
  impersonation_id uuid,
  action text,
  entity_type text,
  entity_id text,
  created_at timestamptz
);

comment on type postern_public.access_entry is 'One thing that was done in your name.';

alter table postern_public.impersonation_sessions enable row level security;
alter table postern_private.impersonation_tokens enable row level security;
alter table postern_private.impersonated_transactions enable row level security;
alter table postern_private.imposed_memberships enable row level security;
