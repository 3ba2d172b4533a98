--! Previous: sha1:5f5bdd4d4505227f12ea53758d7130b3d96dee31
--! Hash: sha1:2d3339a3275fc1ce5e11dc9ed9fcad34293cab66
--! Message: superadmins

create table postern_private.superadmins (
  principal_id uuid primary key references postern_public.principals on delete cascade,
  created_at timestamptz not null default now()
);

create type postern_public.superadmin as (principal_id uuid, email text, created_at timestamptz);

comment on type postern_public.superadmin is 'A person who manages every organization.';

create type postern_public.platform_user as (
  id uuid,
  email text,
  display_name text,
  organization_id uuid,
  is_superadmin boolean,
  organization_count integer,
  blocked_at timestamptz,
  last_sign_in_at timestamptz,
  created_at timestamptz
);

comment on type postern_public.platform_user is 'A person, as superadmins see them.';

alter table postern_private.superadmins enable row level security;
