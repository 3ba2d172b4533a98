create table postern_private.superadmins (
  principal_id uuid primary key references postern_public.principals on delete cascade,
  created_at timestamptz not null default now()
);

create type postern_public.superadmin as (principal_id uuid, email text, created_at timestamptz);

comment on type postern_public.superadmin is 'A person who manages every organization.';

alter table postern_private.superadmins enable row level security;
