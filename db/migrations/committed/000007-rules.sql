--! Previous: sha1:6a964150029b24dc277d219e65bc3b67dfd2f094
--! Hash: sha1:5f5bdd4d4505227f12ea53758d7130b3d96dee31
--! Message: rules

create schema postern_rules;

comment on schema postern_rules is
  'Views and functions compiled from rules. Policies use them, and without usage on the schema no client can.';

-- What the compiler knows of one node of a rule's tree.
create type postern_private.term as (
  node jsonb,
  -- The exact value, which for a condition may be unknown.
  sql text,
  type regtype,
  -- For a condition: SQL that is true just when it is true, and just when it is false. These can use indexes.
  when_true text,
  when_false text,
  -- The columns that it reads, as alias.column, and the delegations that it relies on.
  uses text[],
  delegations text[],
  -- It costs nothing to evaluate again for each row.
  is_settled boolean,
  -- A value that names the caller, or a condition that holds only for the caller's own few rows.
  is_personal boolean,
  -- For a value of a related row: the way there, and the value as it reads from there.
  hops jsonb,
  remote_sql text,
  remote_uses text[]
);

-- A line of postern.explain.
create type postern_private.verdict as (
  name text,
  effect text,
  column_name text,
  rule text,
  verdict boolean,
  decided_by text,
  span integer[]
);

-- The functions of the rule language.
create table postern_private.rule_functions (
  name text primary key,
  minimum_arguments integer not null,
  maximum_arguments integer not null,
  compiler text not null,
  -- The SQL function behind a name that the owner registered.
  signature text,
  is_from_files boolean not null default false
);

-- What a rule can read below auth.
create table postern_private.auth_attributes (
  path text primary key,
  type regtype not null,
  sql text not null,
  is_personal boolean not null
);

create table postern_private.protected_tables (
  table_id regclass primary key,
  tenant_column text,
  has_global_rows boolean not null default false,
  is_in_files boolean not null default false,
  -- Its policies have yet to follow a change to its rules.
  is_stale boolean not null default true,
  -- The name by which its compiled rules know the row.
  alias text,
  -- The column defaults that rules displaced, by column.
  displaced_defaults jsonb not null default '{}',
  -- Digests of what it was last compiled from, and of what that made. Lint tells drift by the second.
  source_digest text,
  installed_digest text
);

create table postern_private.protected_functions (
  signature text primary key,
  is_in_files boolean not null default false,
  -- The query that judges a call, given its arguments as JSON.
  check_sql text
);

create table postern_private.rules (
  id bigint generated always as identity primary key,
  table_id regclass references postern_private.protected_tables on delete cascade,
  signature text references postern_private.protected_functions on delete cascade,
  column_name text,
  name text not null,
  effect text not null check (effect in ('allow', 'deny', 'default', 'force')),
  actions text[] not null,
  source text not null,
  tree jsonb not null,
  is_from_files boolean not null,
  -- True when an allow grants, or a deny lets pass. For a default, the value.
  sql text,
  delegations text[] not null default '{}',
  unique (table_id, name),
  unique (signature, name),
  check (num_nonnulls(table_id, signature) = 1)
);

-- The views through which can(relation, action) asks another table's rules.
create table postern_private.delegations (
  view_name text primary key,
  table_id regclass not null,
  action text not null,
  columns text[] not null
);

create table postern_private.claims (
  principal_id uuid not null references postern_public.principals on delete cascade,
  -- Null for claims that hold in every organization.
  organization_id uuid,
  claims jsonb not null,
  unique nulls not distinct (principal_id, organization_id),
  foreign key (organization_id, principal_id) references postern_public.memberships on delete cascade
);

create index on postern_private.claims (organization_id, principal_id);

create table postern_public.relationships (
  organization_id uuid not null references postern_public.organizations on delete cascade,
  source_id uuid not null,
  type text not null check (length(type) between 1 and 100),
  target_id uuid not null,
  created_at timestamptz not null default now(),
  primary key (organization_id, source_id, type, target_id)
);

create index on postern_public.relationships (organization_id, target_id, type);

comment on table postern_public.relationships is 'A typed edge between two ids, which rules follow with RELATES.';

alter table postern_private.rule_functions enable row level security;
alter table postern_private.auth_attributes enable row level security;
alter table postern_private.protected_tables enable row level security;
alter table postern_private.protected_functions enable row level security;
alter table postern_private.rules enable row level security;
alter table postern_private.delegations enable row level security;
alter table postern_private.claims enable row level security;
alter table postern_public.relationships enable row level security;
