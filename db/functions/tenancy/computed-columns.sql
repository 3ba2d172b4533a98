-- These run with the caller's rights, since a client can pass any row that it makes up.
-- None that queries calls another that does: before Postgres 18 the inner one is planned again for each row.

create or replace function postern_public.memberships_roles(membership postern_public.memberships) returns text[]
language sql stable
return array(
  select r.code
  from postern_public.membership_roles m
  join postern_public.roles r on r.id = m.role_id
  where m.organization_id = membership.organization_id and m.principal_id = membership.principal_id
  order by r.rank, r.code
);

comment on function postern_public.memberships_roles is 'The codes of the roles that are held directly.';

create or replace function postern_public.memberships_role_code(membership postern_public.memberships) returns text
language sql stable
return (postern_public.memberships_roles(membership))[1];

comment on function postern_public.memberships_role_code is 'The first of the roles, for display.';

create or replace function postern_public.memberships_role_id(membership postern_public.memberships) returns uuid
language sql stable
return (
  select r.id
  from postern_public.membership_roles m
  join postern_public.roles r on r.id = m.role_id
  where m.organization_id = membership.organization_id and m.principal_id = membership.principal_id
  order by r.rank, r.code
  limit 1
);

comment on function postern_public.memberships_role_id is 'The id of the first of the roles.';

-- The exception: addresses are closed to all but their holder, so this one checks the row and the caller itself.
create or replace function postern_public.memberships_email(membership postern_public.memberships) returns text
language sql stable security definer set search_path = pg_catalog, pg_temp
return (
  select e.address
  from postern_public.memberships m
  join postern_public.emails e on e.principal_id = m.principal_id and e.is_primary
  where m.organization_id = membership.organization_id
    and m.principal_id = membership.principal_id
    and (
      m.organization_id = (select postern_private.organization_permitting('organizations.manage_members'))
      or m.principal_id = (select postern.principal_id())
    )
);

comment on function postern_public.memberships_email is
  'The member''s primary address, if it is yours or you manage members.';

create or replace function postern_public.roles_permissions(role postern_public.roles) returns text[]
language sql stable
return array(select p.permission_code from postern_public.role_permissions p where p.role_id = role.id order by 1);

comment on function postern_public.roles_permissions is
  'The permissions that it holds itself, without those it inherits.';

create or replace function postern_public.roles_inherits(role postern_public.roles) returns text[]
language sql stable
return array(
  select r.code
  from postern_public.role_inheritances i
  join postern_public.roles r on r.id = i.inherited_role_id
  where i.role_id = role.id
  order by r.rank, r.code
);

comment on function postern_public.roles_inherits is 'The codes of the roles that it inherits from directly.';

create or replace function postern_public.groups_roles(target postern_public.groups) returns text[]
language sql stable
return array(
  select r.code
  from postern_public.group_roles g
  join postern_public.roles r on r.id = g.role_id
  where g.group_id = target.id
  order by r.rank, r.code
);

comment on function postern_public.groups_roles is 'The codes of the roles that its members hold.';

create or replace function postern_public.invitations_roles(invitation postern_public.invitations) returns text[]
language sql stable
return postern_private.role_codes(invitation.role_ids);

comment on function postern_public.invitations_roles is 'The codes of the roles that it offers.';

create or replace function postern_public.join_settings_default_roles(settings postern_public.join_settings)
returns text[]
language sql stable
return postern_private.role_codes(settings.default_role_ids);

comment on function postern_public.join_settings_default_roles is
  'What an invitation or an approval gives when it names no role.';

create or replace function postern_public.join_settings_self_sign_up_role(settings postern_public.join_settings)
returns text
language sql stable
return (select r.code from postern_public.roles r where r.id = settings.self_sign_up_role_id);

comment on function postern_public.join_settings_self_sign_up_role is
  'The role of whoever signs in through this organization. Null when self-sign-up is off.';

create or replace function postern_public.domains_txt_host(claim postern_public.domains) returns text
language sql stable
return '_postern-verification.' || claim.domain;

comment on function postern_public.domains_txt_host is 'Where to publish the verification token as a TXT record.';

create or replace function postern_public.api_keys_last_used_at(key postern_public.api_keys) returns timestamptz
language sql stable
return (select u.last_used_at from postern_public.api_key_uses u where u.api_key_id = key.id);

comment on function postern_public.api_keys_last_used_at is 'When it last passed the gate, to the minute.';
