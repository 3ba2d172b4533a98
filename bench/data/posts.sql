-- Each organization has 10 projects and 1,000 posts, and each user is in half of its projects.
-- Tenants' rows are interleaved, as they are when they arrive over time.

create schema app;

create table app.projects as
select (o.number - 1) * 10 + slot as id, o.id as organization_id
from bench.organizations o, generate_series(1, 10) as slot;

create table app.project_members as
select (u.organization_number - 1) * 10 + slot as project_id, u.id as user_id
from bench.users u, generate_series(1, 10) as slot
where slot % 2 = u.seat % 2;

create table app.posts as
select id,
  organization_ids[tenant + 1] as organization_id,
  tenant * 10 + (turn + 9) % 10 + 1 as project_id,
  user_ids[turn % 20 * size + tenant + 1] as author_id,
  turn % 3 > 0 as published,
  'Post ' || id as title,
  'Notes on post ' || id as notes
from (
  select id, size, (id - 1) % size as tenant, (id - 1) / size as turn
  from cast(current_setting('bench.organizations') as integer) as size, generate_series(1, size * 1000) as id
) as numbers,
  (
    select array(select o.id from bench.organizations o order by o.number) as organization_ids,
      array(select u.id from bench.users u order by u.number) as user_ids
  ) as ids;

alter table app.projects add primary key (id);
alter table app.project_members add primary key (project_id, user_id), add foreign key (project_id) references app.projects;
alter table app.posts add primary key (id), add foreign key (project_id) references app.projects;

create index on app.projects (organization_id);
create index on app.project_members (user_id, project_id);
create index on app.posts (organization_id, id);
create index on app.posts (project_id);

-- ZenStack compares ids as text.
create index on app.project_members ((user_id::text), project_id);
create index on app.posts ((organization_id::text), id);

-- A project implies its organization. Without this the planner expects one row where there are hundreds.
create statistics app.posts_tenancy (dependencies) on project_id, organization_id from app.posts;

select postern.protect('app.projects', tenant_column => 'organization_id');
select postern.protect('app.project_members');
select postern.protect('app.posts', tenant_column => 'organization_id');
