--! Previous: -
--! Hash: sha1:4f694d15ba1a2845a5d296d9df2aea30411f2419
--! Message: people

create schema app;

-- A profile is the person's own, and goes with them from clinic to clinic.
create table app.profiles (
  id uuid primary key default postern.uuid_v7(),
  account_id uuid not null unique references postern_public.principals on delete cascade,
  full_name text not null,
  allergies text
);

create table app.caregivers (
  id uuid primary key default postern.uuid_v7(),
  profile_id uuid not null references app.profiles on delete cascade,
  account_id uuid not null references postern_public.principals on delete cascade,
  unique (profile_id, account_id)
);

create index on app.caregivers (account_id);

-- A profile's registration at one clinic.
create table app.patients (
  id uuid primary key default postern.uuid_v7(),
  organization_id uuid not null references postern_public.organizations on delete cascade,
  profile_id uuid not null references app.profiles,
  insurer text,
  unique (organization_id, profile_id)
);

create index on app.patients (profile_id);
