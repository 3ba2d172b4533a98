analyze;

insert into postern_public.memberships (organization_id, principal_id)
select o.id, u.id
from bench.users u
join bench.organizations o on o.number = u.organization_number
where u.seat > 0;

analyze postern_public.memberships, postern_private.member_rights;

insert into postern_public.membership_roles (organization_id, principal_id, role_id)
select o.id, u.id, r.id
from bench.users u
join bench.organizations o on o.number = u.organization_number
join postern_public.roles r on r.organization_id = o.id and r.code = 'member'
where u.seat > 0;

-- The callers: in each of 20 organizations, one member who holds 20 more roles through 5 groups.
create view bench.callers as
select u.number, u.id, o.id as organization_id, o.number as organization_number
from bench.users u
join bench.organizations o on o.number = u.organization_number
where u.seat = 1 and o.number <= 20;

insert into postern_public.roles (organization_id, code, name)
select c.organization_id, 'task_' || task, 'Task ' || task from bench.callers c, generate_series(1, 20) as task;

insert into postern_public.role_permissions (role_id, permission_code)
select r.id, 'work.' || r.code from postern_public.roles r where r.code ^@ 'task_';

insert into postern_public.groups (organization_id, code, name)
select c.organization_id, 'team_' || team, 'Team ' || team from bench.callers c, generate_series(0, 4) as team;

insert into postern_public.group_roles (organization_id, group_id, role_id)
select g.organization_id, g.id, r.id
from postern_public.roles r
join postern_public.groups g on g.organization_id = r.organization_id
  and g.code = 'team_' || substring(r.code from '\d+')::integer % 5;

insert into postern_public.group_members (organization_id, group_id, principal_id)
select g.organization_id, g.id, c.id
from bench.callers c
join postern_public.groups g on g.organization_id = c.organization_id;
