--! Previous: sha1:4fe601a7509f23c0c4018d2b5e4aa5d99454b650
--! Hash: sha1:65e0d2900b07251c6fbcb02025565317962edec4
--! Message: sign-in-policies

-- An organization that has never changed its policy has no row.
create table postern_private.sign_in_policies (
  organization_id uuid primary key references postern_public.organizations on delete cascade,
  allowed_methods text[] not null,
  password_min_length integer not null,
  password_requires_uppercase boolean not null,
  password_requires_lowercase boolean not null,
  password_requires_digit boolean not null,
  password_requires_special boolean not null
);

create type postern_public.sign_in_rules as (
  organization_id uuid,
  allowed_methods text[],
  password_min_length integer,
  password_requires_uppercase boolean,
  password_requires_lowercase boolean,
  password_requires_digit boolean,
  password_requires_special boolean
);

comment on type postern_public.sign_in_rules is 'How people sign in to an organization, and what it asks of their passwords.';
comment on column postern_public.sign_in_rules.allowed_methods is
  'Any of `magic_link`, `password`, `passkey`, `api_key`, `oidc:NAME` and `issuer:NAME`. Empty allows them all.';

alter table postern_private.sign_in_policies enable row level security;
