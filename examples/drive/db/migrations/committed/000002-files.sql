--! Previous: sha1:3d22f21be947a3b6ebcad4c61b8ecd616b06d99f
--! Hash: sha1:cc3417a723b9cac7a6c45dc182310b7a8a89e61d
--! Message: files

create table app.folders (
  id uuid primary key default postern.uuid_v7(),
  organization_id uuid not null references postern_public.organizations on delete cascade,
  parent_id uuid references app.folders on delete cascade,
  owner_id uuid references postern_public.principals on delete set null,
  name text not null,
  constraint not_its_own_parent check (parent_id <> id)
);

create table app.files (
  id uuid primary key default postern.uuid_v7(),
  organization_id uuid not null references postern_public.organizations on delete cascade,
  folder_id uuid not null references app.folders on delete cascade,
  owner_id uuid references postern_public.principals on delete set null,
  name text not null,
  body text not null default ''
);

create type app.level as enum ('viewer', 'commenter', 'editor');

-- A grant opens a folder or a file to a person or a team.
create table app.grants (
  id uuid primary key default postern.uuid_v7(),
  organization_id uuid not null references postern_public.organizations on delete cascade,
  folder_id uuid references app.folders on delete cascade,
  file_id uuid references app.files on delete cascade,
  person_id uuid references postern_public.principals on delete cascade,
  team_id uuid references app.teams on delete cascade,
  level app.level not null,
  constraint folder_or_file check (num_nonnulls(folder_id, file_id) = 1),
  constraint person_or_team check (num_nonnulls(person_id, team_id) = 1),
  unique nulls not distinct (organization_id, folder_id, file_id, person_id, team_id)
);

create table app.comments (
  id uuid primary key default postern.uuid_v7(),
  organization_id uuid not null references postern_public.organizations on delete cascade,
  file_id uuid not null references app.files on delete cascade,
  author_id uuid references postern_public.principals on delete set null,
  body text not null
);

create index on app.folders (organization_id);
create index on app.folders (parent_id);
create index on app.folders (owner_id);
create index on app.files (organization_id);
create index on app.files (folder_id);
create index on app.files (owner_id);
create index on app.grants (folder_id);
create index on app.grants (file_id);
create index on app.grants (person_id);
create index on app.grants (team_id);
create index on app.comments (organization_id);
create index on app.comments (file_id);
create index on app.comments (author_id);
