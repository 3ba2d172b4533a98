--! Previous: sha1:dcfa149cbfa2d9296cd4ec0f8db3d55e7476b3e7
--! Hash: sha1:9f36b183f2c79636981386d974a69bbe62c0a3bf
--! Message: exports

create table postern_private.organization_exports (
  -- The receipt is on the export's last line, so only someone who got all of it has one.
  receipt_hash bytea primary key,
  organization_id uuid not null references postern_public.organizations on delete cascade,
  created_at timestamptz not null default now()
);

create index on postern_private.organization_exports (organization_id);

alter table postern_private.organization_exports enable row level security;
