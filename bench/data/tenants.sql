-- Each organization has 20 users. User n belongs to organization (n - 1) % organizations + 1.
-- The one in seat 0 is its owner.

create schema bench;

create table bench.users as
select number, postern.uuid_v7() as id, (number - 1) % size + 1 as organization_number, (number - 1) / size as seat
from cast(current_setting('bench.organizations') as integer) as size, generate_series(1, size * 20) as number;

alter table bench.users add primary key (number);

insert into postern_public.principals (id, kind, display_name)
select u.id, 'human', 'User ' || u.number from bench.users u;

insert into postern_public.emails (principal_id, address, is_primary, verified_at)
select u.id, format('user%s@example.test', u.number), true, now() from bench.users u;

insert into postern_private.sessions (principal_id, method, expires_at)
select u.id, 'magic_link', now() + interval '30 days' from bench.users u;

select count(postern_private.issue_credential(s.id, 'cookie')) from postern_private.sessions s;

select postern.define_permission('posts.read', 'Read posts', roles => '{member}');
select postern.define_permission('work.task_' || number, 'A task') from generate_series(1, 20) as number;

create table bench.organizations (number integer primary key, id uuid not null);

-- Twenty for the callers, and one for the rest to be copies of.
insert into bench.organizations
select number, postern.create_organization('Tenant ' || number, 'tenant-' || number, id) from bench.users where number <= 21;
