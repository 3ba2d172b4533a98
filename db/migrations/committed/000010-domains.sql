--! Previous: sha1:7f79201faae1386b38a4d3f9a96dc114cf8c5f33
--! Hash: sha1:ce5731d61b07638d8d9f5faccd74880700426134
--! Message: domains

create table postern_public.domains (
  id uuid primary key default postern.uuid_v7(),
  organization_id uuid not null references postern_public.organizations on delete cascade,
  domain text not null,
  domain_type text not null,
  status text not null default 'pending' check (status in ('pending', 'verified', 'failed')),
  verification_token uuid not null default gen_random_uuid(),
  verified_at timestamptz,
  last_check_at timestamptz,
  missed_checks integer not null default 0,
  created_at timestamptz not null default now(),
  updated_at timestamptz not null default now(),
  unique (organization_id, domain)
);

-- Any number may claim a domain. Only proof makes it exclusive.
create unique index domains_one_verified on postern_public.domains (domain) where status = 'verified';

comment on table postern_public.domains is 'A host name that an organization claims. It resolves only while verified.';
comment on column postern_public.domains.domain_type is 'A label for your own routing: `app`, `portal` or `clinic`.';
comment on column postern_public.domains.status is '`pending`, `verified`, or `failed` once its record has gone.';
comment on column postern_public.domains.verification_token is 'The value of the TXT record that proves the claim.';

alter table postern_public.domains enable row level security;
