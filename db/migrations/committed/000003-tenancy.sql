--! Previous: sha1:f8836fa7bec68d3be086612972a59e8857824bd3
--! Hash: sha1:9b2dbb62a4761b6cdd5c97efd98365fc9a0e78bb
--! Message: tenancy

create table postern_public.organizations (
  id uuid primary key default postern.uuid_v7(),
  name text not null,
  slug text not null unique,
  tagline text,
  description text,
  email text,
  phone text,
  website text,
  location text,
  logo_url text,
  icon_url text,
  language_code text,
  tenancy_mode text not null default 'shared' check (tenancy_mode in ('shared', 'dedicated')),
  activated_at timestamptz,
  suspended_at timestamptz,
  is_platform_locked boolean not null default false,
  created_at timestamptz not null default now(),
  updated_at timestamptz not null default now()
);

comment on table postern_public.organizations is 'A tenant.';
comment on column postern_public.organizations.slug is 'Its name in addresses. It never changes.';
comment on column postern_public.organizations.tenancy_mode is
  '`shared`, or `dedicated` when its people exist here only. It never changes.';
comment on column postern_public.organizations.activated_at is 'Null while it is a draft, which admits nobody.';
comment on column postern_public.organizations.is_platform_locked is 'Whether only a superadmin can end its suspension.';

create type postern_public.organization_brand as (
  id uuid,
  name text,
  slug text,
  logo_url text,
  icon_url text,
  language_code text
);

comment on type postern_public.organization_brand is 'What anyone may know of an organization.';

alter table postern_public.principals
  add foreign key (organization_id) references postern_public.organizations on delete cascade;
alter table postern_public.emails
  add foreign key (namespace_id) references postern_public.organizations on delete cascade;
alter table postern_public.terms
  add foreign key (organization_id) references postern_public.organizations on delete cascade;

create table postern_public.memberships (
  organization_id uuid not null references postern_public.organizations on delete cascade,
  principal_id uuid not null references postern_public.principals on delete cascade,
  manager_id uuid,
  created_at timestamptz not null default clock_timestamp(),
  primary key (organization_id, principal_id),
  constraint memberships_manager
    foreign key (organization_id, manager_id) references postern_public.memberships on delete set null (manager_id)
);

create index on postern_public.memberships (principal_id);
create index on postern_public.memberships (organization_id, manager_id);

comment on table postern_public.memberships is 'A principal''s place in an organization.';
comment on constraint memberships_manager on postern_public.memberships is E'@fieldName manager\n@foreignFieldName reports';

create table postern_public.permissions (
  code text primary key,
  description text not null
);

comment on table postern_public.permissions is 'The catalogue of things that a role can allow.';

create table postern_public.roles (
  id uuid primary key default postern.uuid_v7(),
  organization_id uuid not null references postern_public.organizations on delete cascade,
  code text not null,
  name text not null,
  description text,
  is_system boolean not null default false,
  is_staff boolean not null default true,
  rank integer not null generated always as (
    case when code = 'owner' then 1 when code = 'admin' then 2 when is_staff then 3 else 4 end
  ) stored,
  unique (organization_id, code),
  unique (organization_id, id)
);

comment on table postern_public.roles is 'A named set of permissions in one organization.';
comment on column postern_public.roles.is_system is 'Whether it follows a template, and so cannot be edited.';
comment on column postern_public.roles.is_staff is 'Whether it makes its holders staff. Other members are customers.';
comment on column postern_public.roles.rank is 'The order of display: owner, admin, other staff, customers.';

create table postern_public.role_inheritances (
  organization_id uuid not null,
  role_id uuid not null,
  inherited_role_id uuid not null,
  primary key (role_id, inherited_role_id),
  constraint role_inheritances_heir
    foreign key (organization_id, role_id) references postern_public.roles (organization_id, id) on delete cascade,
  constraint role_inheritances_source
    foreign key (organization_id, inherited_role_id) references postern_public.roles (organization_id, id) on delete cascade
);

create index on postern_public.role_inheritances (organization_id, role_id);
create index on postern_public.role_inheritances (organization_id, inherited_role_id);

comment on table postern_public.role_inheritances is E'@behavior -*\nWhoever holds the role also holds the inherited one.';
comment on constraint role_inheritances_heir on postern_public.role_inheritances is '@behavior -*';
comment on constraint role_inheritances_source on postern_public.role_inheritances is '@behavior -*';

create table postern_public.role_permissions (
  role_id uuid not null references postern_public.roles on delete cascade,
  permission_code text not null references postern_public.permissions on delete cascade,
  primary key (role_id, permission_code)
);

create index on postern_public.role_permissions (permission_code);

comment on table postern_public.role_permissions is 'A permission that a role holds itself.';

create table postern_public.membership_roles (
  organization_id uuid not null,
  principal_id uuid not null,
  role_id uuid not null,
  primary key (organization_id, principal_id, role_id),
  foreign key (organization_id, principal_id) references postern_public.memberships on delete cascade,
  foreign key (organization_id, role_id) references postern_public.roles (organization_id, id) on delete cascade
);

create index on postern_public.membership_roles (organization_id, role_id);

comment on table postern_public.membership_roles is 'A role that a member holds directly.';

create table postern_public.groups (
  id uuid primary key default postern.uuid_v7(),
  organization_id uuid not null references postern_public.organizations on delete cascade,
  code text not null,
  name text not null,
  unique (organization_id, code),
  unique (organization_id, id)
);

comment on table postern_public.groups is 'Members who hold roles together.';

create table postern_public.group_members (
  organization_id uuid not null,
  group_id uuid not null,
  principal_id uuid not null,
  primary key (group_id, principal_id),
  foreign key (organization_id, group_id) references postern_public.groups (organization_id, id) on delete cascade,
  foreign key (organization_id, principal_id) references postern_public.memberships on delete cascade
);

create index on postern_public.group_members (principal_id, organization_id);
create index on postern_public.group_members (organization_id, group_id);

comment on table postern_public.group_members is 'A member of a group.';

create table postern_public.group_roles (
  organization_id uuid not null,
  group_id uuid not null,
  role_id uuid not null,
  primary key (group_id, role_id),
  foreign key (organization_id, group_id) references postern_public.groups (organization_id, id) on delete cascade,
  foreign key (organization_id, role_id) references postern_public.roles (organization_id, id) on delete cascade
);

create index on postern_public.group_roles (organization_id, group_id);
create index on postern_public.group_roles (organization_id, role_id);

comment on table postern_public.group_roles is 'A role that every member of a group holds.';

-- Names for GraphQL. The two keys exist only for foreign keys to point at.
comment on constraint roles_organization_id_id_key on postern_public.roles is '@behavior -*';
comment on constraint groups_organization_id_id_key on postern_public.groups is '@behavior -*';
comment on constraint membership_roles_organization_id_principal_id_fkey on postern_public.membership_roles is
  E'@fieldName membership\n@foreignFieldName membershipRoles';
comment on constraint group_members_organization_id_principal_id_fkey on postern_public.group_members is
  E'@fieldName membership\n@foreignFieldName groupMembers';
comment on constraint role_permissions_permission_code_fkey on postern_public.role_permissions is
  E'@fieldName permission\n@foreignFieldName rolePermissions';

create table postern_private.role_templates (
  code text primary key,
  name text not null,
  description text,
  is_staff boolean not null,
  permissions text[] not null default '{}',
  inherits text[] not null default '{}'
);

-- The templates that a permission's own definition names. They hold it beside what they list themselves.
create table postern_private.permission_defaults (
  permission_code text primary key references postern_public.permissions on delete cascade,
  roles text[] not null
);

-- One row an organization, rewritten by each transaction that changes who holds what there.
create table postern_private.organization_locks (
  organization_id uuid primary key references postern_public.organizations on delete cascade,
  transaction_id xid8 not null
);

-- What each member holds in the end. Every change to roles rewrites it in the same transaction,
-- so the gate reads one row however many roles and groups there are.
create table postern_private.member_rights (
  principal_id uuid not null,
  organization_id uuid not null,
  roles text[] not null,
  permissions text[] not null,
  groups text[] not null,
  is_staff boolean not null,
  -- In the order of roles, which starts with the one to display.
  role_ids uuid[] not null default '{}',
  joined_at timestamptz not null default clock_timestamp(),
  primary key (principal_id, organization_id),
  foreign key (organization_id, principal_id) references postern_public.memberships on delete cascade
);

create index on postern_private.member_rights (organization_id, principal_id);

create table postern_private.organization_choices (
  principal_id uuid primary key references postern_public.principals on delete cascade,
  organization_id uuid not null references postern_public.organizations on delete cascade
);

create index on postern_private.organization_choices (organization_id);

create type postern_public.caller_membership as (organization_id uuid, role_id uuid, role_code text, roles text[]);

create type postern_public.caller as (
  id uuid,
  kind text,
  display_name text,
  email text,
  confirmed boolean,
  is_superadmin boolean,
  platform_roles text[],
  last_activity timestamptz,
  memberships postern_public.caller_membership[],
  current_organization_id uuid,
  current_role_code text,
  current_roles text[],
  current_permissions text[],
  is_staff_at_current_org boolean,
  is_customer_at_current_org boolean
);

comment on type postern_public.caller is 'Who you are, and what you hold in the current organization.';

alter table postern_public.organizations enable row level security;
alter table postern_public.memberships enable row level security;
alter table postern_public.permissions enable row level security;
alter table postern_public.roles enable row level security;
alter table postern_public.role_permissions enable row level security;
alter table postern_public.membership_roles enable row level security;
alter table postern_public.groups enable row level security;
alter table postern_public.group_members enable row level security;
alter table postern_private.role_templates enable row level security;
alter table postern_private.member_rights enable row level security;
alter table postern_private.organization_choices enable row level security;
alter table postern_public.role_inheritances enable row level security;
alter table postern_public.group_roles enable row level security;
alter table postern_private.permission_defaults enable row level security;
alter table postern_private.organization_locks enable row level security;
