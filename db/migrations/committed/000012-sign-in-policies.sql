--! Previous: sha1:ccfb96ce289d4d3cb60cac309aec92583b6dd719
--! Hash: sha1:d146aa844af5054277339cbbd7d420ff884a31ef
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
