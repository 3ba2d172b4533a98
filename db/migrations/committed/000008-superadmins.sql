create table postern_private.superadmins (
  principal_id uuid primary key references postern_public.principals on delete cascade,
  created_at timestamptz not null default now()
);

alter table postern_private.superadmins enable row level security;
