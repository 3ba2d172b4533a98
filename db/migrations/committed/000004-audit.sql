-- No foreign keys: an entry outlives the people and organizations that it mentions.
create table postern_public.audit_log (
  id uuid primary key default postern.uuid_v7(),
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
  created_at timestamptz not null default clock_timestamp()
);

create index on postern_public.audit_log (organization_id, created_at);
create index on postern_public.audit_log (actor_id, created_at);

comment on table postern_public.audit_log is E'@name audit_entry\nOne change, recorded in the transaction that made it.';

alter table postern_public.audit_log enable row level security;
