--! Previous: sha1:2d3339a3275fc1ce5e11dc9ed9fcad34293cab66
--! Hash: sha1:7f79201faae1386b38a4d3f9a96dc114cf8c5f33
--! Message: joining

-- Roles are named by id here, so that a new role with a deleted one's code inherits no promise.

create table postern_public.join_settings (
  organization_id uuid primary key references postern_public.organizations on delete cascade,
  allow_invitations boolean not null default true,
  invitation_expiry_days integer not null default 7,
  allow_access_requests boolean not null default false,
  require_approval boolean not null default true,
  max_pending_requests integer not null default 100,
  default_role_ids uuid[] not null,
  self_sign_up_role_id uuid,
  allowed_email_domains text[] not null default '{}'
);

comment on table postern_public.join_settings is 'The ways into an organization.';
comment on column postern_public.join_settings.allowed_email_domains is
  'When not empty, a person needs a verified address at one of these to join. Members are not affected.';

create table postern_public.invitations (
  id uuid primary key default postern.uuid_v7(),
  organization_id uuid not null references postern_public.organizations on delete cascade,
  email text not null,
  role_ids uuid[] not null,
  status text not null default 'pending' check (status in ('pending', 'accepted', 'declined', 'revoked')),
  invited_by uuid references postern_public.principals on delete set null,
  created_at timestamptz not null default now(),
  expires_at timestamptz not null,
  closed_at timestamptz
);

create unique index invitations_one_pending on postern_public.invitations (email, organization_id) where status = 'pending';
create index on postern_public.invitations (organization_id, id);
create index on postern_public.invitations (invited_by);

comment on table postern_public.invitations is 'An offer of membership to whoever proves an address.';
comment on column postern_public.invitations.status is '`pending`, `accepted`, `declined` or `revoked`.';
comment on constraint invitations_invited_by_fkey on postern_public.invitations is
  E'@fieldName sender\n@foreignFieldName sentInvitations';

create type postern_public.received_invitation as (
  id uuid,
  organization_id uuid,
  organization_name text,
  email text,
  roles text[],
  expires_at timestamptz
);

comment on type postern_public.received_invitation is 'An invitation, as the invited person sees it.';

create table postern_public.access_requests (
  id uuid primary key default postern.uuid_v7(),
  organization_id uuid not null references postern_public.organizations on delete cascade,
  principal_id uuid not null references postern_public.principals on delete cascade,
  email text not null,
  message text,
  status text not null default 'pending' check (status in ('pending', 'approved', 'denied', 'withdrawn')),
  created_at timestamptz not null default now(),
  closed_at timestamptz
);

create unique index access_requests_one_pending on postern_public.access_requests (organization_id, principal_id)
where status = 'pending';
create index on postern_public.access_requests (organization_id, id);
create index on postern_public.access_requests (principal_id);

comment on table postern_public.access_requests is 'A person''s request to join an organization.';
comment on column postern_public.access_requests.status is '`pending`, `approved`, `denied` or `withdrawn`.';

alter table postern_public.join_settings enable row level security;
alter table postern_public.invitations enable row level security;
alter table postern_public.access_requests enable row level security;
