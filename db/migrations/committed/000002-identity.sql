--! Previous: sha1:2a222464ddd0454b5afb26e11a23d68790ae3a5e
--! Hash: sha1:f8836fa7bec68d3be086612972a59e8857824bd3
--! Message: identity

create table postern_public.principals (
  id uuid primary key default postern.uuid_v7(),
  kind text not null check (kind in ('human', 'service_account', 'agent', 'system')),
  display_name text check (length(display_name) <= 200),
  language text,
  organization_id uuid,
  blocked_at timestamptz,
  created_at timestamptz not null default now(),
  constraint machines_have_an_organization
    check (kind in ('human', 'system') or organization_id is not null)
);

create unique index principals_one_system on postern_public.principals (kind) where kind = 'system';
create index on postern_public.principals (organization_id);

comment on table postern_public.principals is 'Whoever can act: a person, a service account, an agent or the system.';
comment on column postern_public.principals.organization_id is
  'The one organization that this principal is bound to. Null for a person of the shared platform.';

insert into postern_public.principals (id, kind, display_name)
values ('00000000-0000-7000-8000-000000000001', 'system', 'System');

create table postern_public.emails (
  id uuid primary key default postern.uuid_v7(),
  principal_id uuid not null references postern_public.principals on delete cascade,
  address text not null,
  namespace_id uuid,
  is_primary boolean not null default false,
  verified_at timestamptz,
  created_at timestamptz not null default now()
);

create unique index emails_one_holder on postern_public.emails (address, namespace_id) nulls not distinct;
create unique index emails_one_primary on postern_public.emails (principal_id) where is_primary;
create index on postern_public.emails (principal_id);
create index on postern_public.emails (namespace_id) where namespace_id is not null;

comment on table postern_public.emails is 'A person''s addresses, in lower case and with the domain in ASCII.';
comment on column postern_public.emails.namespace_id is
  'The dedicated organization in which this address is unique. Null on the shared platform.';

create table postern_public.terms (
  id uuid primary key default postern.uuid_v7(),
  organization_id uuid,
  version text not null,
  body text not null,
  is_current boolean not null,
  published_at timestamptz not null default now(),
  unique nulls not distinct (organization_id, version)
);

create unique index terms_one_current on postern_public.terms (organization_id) nulls not distinct where is_current;

comment on table postern_public.terms is E'@name terms_version\nA version of the terms that people accept before they get in.';

create table postern_public.terms_acceptances (
  principal_id uuid not null references postern_public.principals on delete cascade,
  terms_id uuid not null references postern_public.terms on delete cascade,
  accepted_at timestamptz not null default now(),
  primary key (principal_id, terms_id)
);

create index on postern_public.terms_acceptances (terms_id);

comment on table postern_public.terms_acceptances is 'Who accepted which version of the terms, and when.';

alter table postern_public.principals enable row level security;
alter table postern_public.emails enable row level security;
alter table postern_public.terms enable row level security;
alter table postern_public.terms_acceptances enable row level security;
