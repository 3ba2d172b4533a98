-- One organization of 10,000 people, with 5,000 projects of ten members each and a million posts.
create schema app;
create table app.projects (id integer primary key, organization_id uuid not null, is_public boolean not null);
create table app.members (project_id integer references app.projects, user_id uuid, primary key (project_id, user_id));
create table app.posts (
  id integer primary key, organization_id uuid not null, project_id integer not null, author_id uuid not null,
  published boolean not null, featured boolean not null, title text not null
);

create table app.people as select n as number, md5(n::text)::uuid as id from generate_series(0, 9999) as n;
insert into postern_public.principals (id, kind) select id, 'human' from app.people;
insert into postern_public.emails (principal_id, address, is_primary, verified_at)
select id, format('person%s@example.test', number), true, now() from app.people;
analyze;

select postern.create_organization('Large', 'large', md5('0')::uuid);
-- Plans that were made for empty tables would scan them for each new row.
set local enable_seqscan = off;
insert into postern_public.memberships (organization_id, principal_id)
select o.id, p.id from postern_public.organizations o, app.people p where p.number > 0;
insert into postern_public.membership_roles (organization_id, principal_id, role_id)
select r.organization_id, p.id, r.id from postern_public.roles r, app.people p where r.code = 'member' and p.number > 0;
reset enable_seqscan;
drop table app.people;

insert into app.projects select n, o.id, n % 10 = 0 from generate_series(0, 4999) as n, postern_public.organizations o;
insert into app.members select n / 10, md5((n * 7 % 10000)::text)::uuid from generate_series(0, 49999) as n;

-- Authors and projects are unrelated, so that hardly any two posts share both.
insert into app.posts
select n, o.id, abs(hashint4(n) % 5000), md5((n % 10000)::text)::uuid, n % 3 = 0, n % 7 = 0, 'Post ' || n
from generate_series(1, 1000000) as n, postern_public.organizations o;

alter table app.posts add foreign key (project_id) references app.projects;
create index on app.members (user_id);
create index on app.posts (project_id);
create index on app.posts (author_id);
analyze;
