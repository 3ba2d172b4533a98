--! Previous: -
--! Hash: sha1:f6ba55fe75b4dff01f7fbc7596f4d54fbc7634ca
--! Message: blog

create schema app;

create table app.posts (
  id uuid primary key default postern.uuid_v7(),
  organization_id uuid not null references postern_public.organizations on delete cascade,
  author_id uuid not null default postern.principal_id() references postern_public.principals,
  title text not null,
  body text not null default '',
  published boolean not null default false,
  locked boolean not null default false,
  created_at timestamptz not null default now(),
  unique (organization_id, id)
);

create index on app.posts (author_id);

create table app.comments (
  id uuid primary key default postern.uuid_v7(),
  organization_id uuid not null references postern_public.organizations on delete cascade,
  post_id uuid not null,
  author_id uuid not null default postern.principal_id() references postern_public.principals,
  body text not null,
  created_at timestamptz not null default now(),
  -- With the organization in the key, a comment cannot point at another tenant's post.
  foreign key (organization_id, post_id) references app.posts (organization_id, id) on delete cascade
);

create index on app.comments (organization_id, post_id);
create index on app.comments (author_id);
