--! Previous: -
--! Hash: sha1:3d22f21be947a3b6ebcad4c61b8ecd616b06d99f
--! Message: teams

create schema app;

create table app.teams (
  id uuid primary key default postern.uuid_v7(),
  organization_id uuid not null references postern_public.organizations on delete cascade,
  owner_id uuid references postern_public.principals on delete set null,
  name text not null,
  unique (organization_id, name)
);

create index on app.teams (owner_id);

-- A seat in a team holds a person, or a whole other team.
create table app.seats (
  id uuid primary key default postern.uuid_v7(),
  organization_id uuid not null references postern_public.organizations on delete cascade,
  team_id uuid not null references app.teams on delete cascade,
  person_id uuid references postern_public.principals on delete cascade,
  subteam_id uuid references app.teams on delete cascade,
  constraint person_or_subteam check (num_nonnulls(person_id, subteam_id) = 1),
  unique nulls not distinct (organization_id, team_id, person_id, subteam_id)
);

create index on app.seats (team_id);
create index on app.seats (person_id);
create index on app.seats (subteam_id);
