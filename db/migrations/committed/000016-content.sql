--! Previous: sha1:274f43e9a90e0fc24bb1f3b86d3e14fbd3078764
--! Hash: sha1:686e17f008df3518ff488b3cb171ef6ec6a2b730
--! Message: content

create table postern_public.workspaces (
  id uuid primary key default postern.uuid_v7(),
  organization_id uuid not null references postern_public.organizations on delete cascade,
  name text not null,
  node_types text[] not null default '{}',
  anonymous_interfaces text[] not null default '{}',
  allow_invitations boolean not null default true,
  invitation_expiry_days integer not null default 7,
  allow_access_requests boolean not null default false,
  require_approval boolean not null default true,
  max_pending_requests integer not null default 100,
  default_role_ids uuid[] not null default '{}',
  unique (organization_id, name),
  unique (organization_id, id)
);

comment on table postern_public.workspaces is 'A content tree of one organization, with its own access.';
comment on column postern_public.workspaces.node_types is 'The types that new nodes may have. Empty allows any.';
comment on column postern_public.workspaces.anonymous_interfaces is 'Where the role anonymous applies: `http`, `sql`.';
comment on constraint workspaces_organization_id_id_key on postern_public.workspaces is '@behavior -*';

create table postern_public.workspace_roles (
  organization_id uuid not null,
  workspace_id uuid not null,
  principal_id uuid not null,
  role_id uuid not null,
  primary key (workspace_id, principal_id, role_id),
  constraint workspace_roles_membership
    foreign key (organization_id, principal_id) references postern_public.memberships on delete cascade,
  foreign key (organization_id, workspace_id) references postern_public.workspaces (organization_id, id) on delete cascade,
  foreign key (organization_id, role_id) references postern_public.roles (organization_id, id) on delete cascade
);

create index on postern_public.workspace_roles (organization_id, principal_id);
create index on postern_public.workspace_roles (organization_id, workspace_id);
create index on postern_public.workspace_roles (organization_id, role_id);

comment on table postern_public.workspace_roles is 'A role whose content grants a member holds in one workspace only.';
comment on constraint workspace_roles_membership on postern_public.workspace_roles is
  E'@fieldName membership\n@foreignFieldName workspaceRoles';

alter table postern_public.invitations add workspace_id uuid references postern_public.workspaces on delete cascade;
alter table postern_public.access_requests add workspace_id uuid references postern_public.workspaces on delete cascade;
alter type postern_public.received_invitation add attribute workspace text;

drop index postern_public.invitations_one_pending, postern_public.access_requests_one_pending;

create unique index invitations_one_pending on postern_public.invitations (email, organization_id, workspace_id)
nulls not distinct where status = 'pending';
create unique index access_requests_one_pending
on postern_public.access_requests (organization_id, principal_id, workspace_id)
nulls not distinct where status = 'pending';
create index on postern_public.invitations (workspace_id) where workspace_id is not null;
create index on postern_public.access_requests (workspace_id) where workspace_id is not null;

create table postern_public.content_grants (
  id uuid primary key default postern.uuid_v7(),
  organization_id uuid not null,
  role_id uuid not null,
  ordinal integer not null,
  workspace text,
  branch_pattern text,
  path text not null,
  node_types text[],
  operations text[] not null,
  fields text[],
  except_fields text[],
  condition jsonb,
  specificity integer not null,
  -- The exact segments that the path starts with, and what else it asks. Null asks nothing else.
  path_prefix text not null,
  path_regex text,
  program jsonb[],
  lookups jsonb[],
  -- A node whose properties hold one of these meets the condition, which then need not run.
  sufficient jsonb[],
  foreign key (organization_id, role_id) references postern_public.roles (organization_id, id) on delete cascade
);

create index on postern_public.content_grants (organization_id, role_id);

comment on table postern_public.content_grants is 'What the holders of a role may do in the content tree.';
comment on column postern_public.content_grants.ordinal is 'Its place in the role''s list, from 1.';
comment on column postern_public.content_grants.condition is 'A rule as text, or a structured condition.';
comment on column postern_public.content_grants.specificity is 'Of the grants that match a node, the highest decide.';
comment on column postern_public.content_grants.path_prefix is '@behavior -*';
comment on column postern_public.content_grants.path_regex is '@behavior -*';
comment on column postern_public.content_grants.program is '@behavior -*';
comment on column postern_public.content_grants.lookups is '@behavior -*';
comment on column postern_public.content_grants.sufficient is '@behavior -*';

-- Clients read postern_public.content_nodes, which hides the properties that their grants leave out.
create table postern_private.nodes (
  id uuid not null default postern.uuid_v7(),
  organization_id uuid not null,
  workspace text not null,
  branch text not null default 'main',
  -- In byte order, a subtree is one range of the index.
  path text collate "C" not null,
  parent_path text collate "C" generated always as (left(path, greatest(length(path) - strpos(reverse(path), '/'), 1))) stored,
  -- The same, but null below the root, which is no node.
  parent_key text collate "C" generated always as (nullif(left(path, -strpos(reverse(path), '/')), '')) stored,
  node_type text not null,
  properties jsonb not null default '{}',
  translations jsonb not null default '{}',
  -- These outlive the principals that they name.
  owner_id uuid,
  created_by uuid,
  updated_by uuid,
  created_at timestamptz not null default now(),
  updated_at timestamptz not null default now(),
  -- A home has its member's id, in each of their organizations.
  primary key (id, organization_id),
  unique (organization_id, workspace, branch, path),
  foreign key (organization_id, workspace) references postern_public.workspaces (organization_id, name) on delete cascade,
  foreign key (organization_id, workspace, branch, parent_key)
    references postern_private.nodes (organization_id, workspace, branch, path)
);

create index on postern_private.nodes (organization_id, workspace, branch, parent_path, path);
create index on postern_private.nodes (organization_id, workspace, branch, parent_key);

-- Only these properties, or all but these. Where it is null, nothing was granted.
create type postern_private.field_filter as (is_only boolean, names text[]);

-- The caller's grants for one operation, what picks among them, and what their conditions may ask.
create type postern_private.content_access as (
  longest_prefix integer,
  prefix_hashes integer[],
  -- The places of the grants whose path starts with a wildcard.
  unprefixed integer[],
  specificities integer[],
  grants postern_public.content_grants[],
  -- The field filter of all of them, if they have the same.
  common_filter postern_private.field_filter,
  auth jsonb
);

alter table postern_public.workspaces enable row level security;
alter table postern_public.workspace_roles enable row level security;
alter table postern_public.content_grants enable row level security;
alter table postern_private.nodes enable row level security;
