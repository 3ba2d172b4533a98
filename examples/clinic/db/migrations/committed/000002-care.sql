--! Previous: sha1:4f694d15ba1a2845a5d296d9df2aea30411f2419
--! Hash: sha1:2a498ef82a652a8484f3315a7d285c51fcfbd956
--! Message: care

create table app.appointments (
  id uuid primary key default postern.uuid_v7(),
  organization_id uuid not null references postern_public.organizations on delete cascade,
  patient_id uuid not null references app.patients on delete cascade,
  starts_at timestamptz not null default now()
);

create table app.forms (
  id uuid primary key default postern.uuid_v7(),
  organization_id uuid not null references postern_public.organizations on delete cascade,
  patient_id uuid not null references app.patients on delete cascade,
  filled_in_by uuid references postern_public.principals on delete set null,
  answers jsonb not null default '{}',
  assessment text,
  is_signed boolean not null default false
);

-- The library. A program without an organization comes with the platform.
create table app.programs (
  id uuid primary key default postern.uuid_v7(),
  organization_id uuid references postern_public.organizations on delete cascade,
  title text not null default 'Untitled',
  is_published boolean not null default false
);

create table app.assignments (
  id uuid primary key default postern.uuid_v7(),
  organization_id uuid not null references postern_public.organizations on delete cascade,
  patient_id uuid not null references app.patients on delete cascade,
  program_id uuid not null references app.programs,
  is_self_assigned boolean not null default false
);

-- These two have no tenant column: their parents decide.
create table app.workouts (
  id uuid primary key default postern.uuid_v7(),
  assignment_id uuid not null references app.assignments on delete cascade,
  done_on date not null default current_date
);

create table app.pain_scores (
  id uuid primary key default postern.uuid_v7(),
  workout_id uuid not null references app.workouts on delete cascade,
  score integer not null default 0 check (score between 0 and 10)
);

create index on app.appointments (organization_id, starts_at);
create index on app.appointments (patient_id);
create index on app.forms (organization_id);
create index on app.forms (patient_id);
create index on app.forms (filled_in_by);
create index on app.programs (organization_id);
create index on app.assignments (organization_id);
create index on app.assignments (patient_id);
create index on app.assignments (program_id);
create index on app.workouts (assignment_id);
create index on app.pain_scores (workout_id);
