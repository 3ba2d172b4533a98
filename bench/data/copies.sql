-- The other organizations are copies of the last real one. Triggers are off, as they would take minutes.

set local session_replication_role = replica;

create temporary table model on commit drop as
select * from bench.organizations order by number desc limit 1;

create temporary table copies on commit drop as
select u.number, postern.uuid_v7() as id from bench.users u, model where u.seat = 0 and u.number > model.number;

create temporary table role_copies on commit drop as
select c.id as organization_id, postern.uuid_v7() as id, r.id as model_id, r.code, r.name, r.is_staff
from copies c, model, postern_public.roles r
where r.organization_id = model.id;

create temporary table member_copies on commit drop as
select c.id as organization_id, u.id as principal_id, r.id as role_id, r.code
from copies c
join bench.users u on u.organization_number = c.number
join role_copies r on r.organization_id = c.id and r.code = case u.seat when 0 then 'owner' else 'member' end;

insert into bench.organizations select * from copies;

insert into postern_public.organizations (id, name, slug, activated_at)
select id, 'Copy ' || number, 'copy-' || number, now() from copies;

insert into postern_public.roles (organization_id, id, code, name, is_staff, is_system)
select organization_id, id, code, name, is_staff, true from role_copies;

insert into postern_public.role_permissions (role_id, permission_code)
select r.id, p.permission_code from role_copies r join postern_public.role_permissions p on p.role_id = r.model_id;

insert into postern_public.memberships (organization_id, principal_id)
select organization_id, principal_id from member_copies;

insert into postern_public.membership_roles (organization_id, principal_id, role_id)
select organization_id, principal_id, role_id from member_copies;

insert into postern_private.member_rights (organization_id, principal_id, role_ids, roles, permissions, groups, is_staff)
select m.organization_id, m.principal_id, array[m.role_id], rights.*
from member_copies m
join (
  select distinct r.roles, r.permissions, r.groups, r.is_staff
  from postern_private.member_rights r
  join model on model.id = r.organization_id
) as rights on rights.roles[1] = m.code;
