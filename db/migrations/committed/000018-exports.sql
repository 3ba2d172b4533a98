--! Previous: sha1:ece034780fee2784857d185235469fba8c8c3b2a
--! Hash: sha1:eed2d930dfd70711068e5f7fcb134141abf17f82
--! Message: exports

create table postern_private.organization_exports (
  -- The receipt is on the export's last line, so only someone who got all of it has one.
  receipt_hash bytea primary key,
  organization_id uuid not null references postern_public.organizations on delete cascade,
  created_at timestamptz not null default now()
);

create index on postern_private.organization_exports (organization_id);

alter table postern_private.organization_exports enable row level security;
