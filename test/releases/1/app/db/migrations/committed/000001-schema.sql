--! Previous: -
--! Hash: sha1:d09295444e966368c48774edda1a977bd770841e
--! Message: schema

create schema app;
create type app.stage as enum ('draft', 'in_review', 'done');
create type app.postal_address as (street text, city text);
create domain app.rating as integer check (value between 1 and 5);

create table app.people (id uuid primary key, name text not null unique, email text, banned boolean not null default false);
create table app.projects (id serial primary key, organization_id uuid, name text not null, member_ids uuid[]);
create table app.assignments (
  project_id integer references app.projects,
  person_id uuid references app.people,
  active boolean not null,
  primary key (project_id, person_id)
);
create table app.posts (
  id serial primary key,
  organization_id uuid not null,
  project_id integer references app.projects,
  author_id uuid references app.people,
  reviewer_id uuid references app.people,
  title text not null,
  byline text,
  published boolean not null default false,
  locked boolean not null default false,
  version integer not null default 1,
  notes text
);
create table app.comments (id serial primary key, post_id integer not null references app.posts, body text);
create table app.coupons (id serial primary key, code text not null unique, is_listed boolean not null);
create table app.bulletins (id serial primary key, author_id uuid, body text, is_secret boolean not null);
create table app.ledger_entries (id serial primary key, organization_id uuid, amount integer, memo text);
alter table app.ledger_entries enable row level security;

-- Names and types of many kinds, for the GraphQL schema.
create table app."LineItem" (
  "lineNumber" bigint generated always as identity primary key,
  "postId" integer references app.posts,
  "unit price" numeric(12, 2),
  "SKU" varchar(20) unique,
  address_2 app.postal_address,
  _hidden boolean,
  stage app.stage,
  rating app.rating,
  tags text[],
  data jsonb,
  day date,
  due timestamptz,
  span interval,
  period tstzrange,
  picture bytea
);
create table app.categories (id serial primary key, parent_id integer references app.categories, label text);
create table app.news (post_id integer primary key references app.posts, headline text);

-- A row for each rule of db/policies/3-language.sql and each person, which only that rule can show.
create schema samples;
create table samples.terms (
  id serial primary key,
  term text not null,
  label text not null,
  organization_id uuid,
  project_id integer references app.projects,
  owner_id uuid references app.people,
  reader_ids uuid[],
  "page count" integer,
  stage app.stage,
  tags text[],
  data jsonb,
  is_published boolean,
  published_at timestamptz
);

-- The same rows in a table for each policy node.
do $$
declare
  name text;
begin
  foreach name in array array[
    'direct_owner', 'direct_owner_any', 'membership', 'entity_membership', 'related_entity_membership',
    'peer_ownership', 'related_peer_ownership', 'org_hierarchy', 'temporal', 'publishable', 'member_list',
    'related_member_list', 'allow_all', 'deny_all', 'composite'
  ] loop
    execute format('create table samples.%I (like samples.terms including all)', name);
  end loop;
end $$;
