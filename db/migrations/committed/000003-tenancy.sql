create table postern_public.organizations (
  id uuid primary key default postern.uuid_v7(),
  name text not null,
  slug text not null unique,
  activated_at timestamptz,
  suspended_at timestamptz,
  created_at timestamptz not null default now(),
  updated_at timestamptz not null default now()
);

comment on table postern_public.organizations is 'A tenant.';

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
  created_at timestamptz not null default now(),
  primary key (organization_id, principal_id),
  foreign key (organization_id, manager_id) references postern_public.memberships on delete set null (manager_id)
);

create index on postern_public.memberships (principal_id);
create index on postern_public.memberships (organization_id, manager_id);

comment on table postern_public.memberships is 'A principal''s place in an organization.';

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
  unique (organization_id, code),
  unique (organization_id, id)
);

comment on table postern_public.roles is 'A named set of permissions in one organization.';

create table postern_public.role_permissions (
  role_id uuid not null references postern_public.roles on delete cascade,
  permission_code text not null references postern_public.permissions on delete cascade,
  primary key (role_id, permission_code)
);

create index on postern_public.role_permissions (permission_code);

create table postern_public.membership_roles (
  organization_id uuid not null,
  principal_id uuid not null,
  role_id uuid not null,
  primary key (organization_id, principal_id, role_id),
  foreign key (organization_id, principal_id) references postern_public.memberships on delete cascade,
  foreign key (organization_id, role_id) references postern_public.roles (organization_id, id) on delete cascade
);

create index on postern_public.membership_roles (organization_id, role_id);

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

create table postern_private.role_templates (
  code text primary key,
  name text not null,
  is_staff boolean not null,
  permissions text[] not null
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
  primary key (principal_id, organization_id),
  foreign key (organization_id, principal_id) references postern_public.memberships on delete cascade
);

create index on postern_private.member_rights (organization_id);

create table postern_private.organization_choices (
  principal_id uuid primary key references postern_public.principals on delete cascade,
  organization_id uuid not null references postern_public.organizations on delete cascade
);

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
