--! Previous: -
--! Hash: sha1:14fb6ecaa6acf0a5a54d3fa6b555f6bb2d58aab7
--! Message: notes

create schema app;

create table app.notes (
  id uuid primary key default postern.uuid_v7(),
  organization_id uuid not null references postern_public.organizations on delete cascade,
  author_id uuid not null default postern.principal_id() references postern_public.principals,
  body text not null,
  shared boolean not null default false,
  created_at timestamptz not null default now()
);

create index on app.notes (organization_id);
create index on app.notes (author_id);
