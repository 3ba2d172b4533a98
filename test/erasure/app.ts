/** Posts have a tenant, their comments do not, and nobody may read a review. */
export const APP = `
  create schema app;
  create table app.posts (
    id serial primary key,
    organization_id uuid not null references postern_public.organizations on delete restrict,
    author_id uuid references postern_public.principals on delete cascade,
    body text,
    score int
  );
  create table app.comments (id serial primary key, post_id int not null references app.posts, body text);
  create table app.reviews (
    id serial primary key, organization_id uuid not null,
    subject_id uuid references postern_public.principals on delete set null, body text
  );
  create table app.profiles (
    id uuid primary key references postern_public.principals on delete cascade,
    favorite_id int references app.posts on delete set null
  );
  create table app.invoices (
    payer_id uuid references postern_public.principals deferrable initially deferred,
    organization_id uuid references postern_public.organizations
  );
  select postern.protect('app.posts', 'organization_id'), postern.protect('app.reviews', 'organization_id');
  select postern.protect('app.comments'), postern.protect('app.profiles');
  alter table app.invoices enable row level security;
  select postern.allow('app.posts', 'read,share', 'auth != null || sharedWithMe()'), postern.allow('app.profiles', 'read', 'id == auth.id');
  select postern.allow('app.reviews', 'read', 'false'), postern.deny_field('app.posts', 'score', 'read', 'true');
  select postern.audit_table('app.posts')`;

export const post = (db, organization, author, body) =>
  db.value("insert into app.posts (organization_id, author_id, body, score) values ($1, $2, $3, 7) returning id", [
    organization.id,
    author?.id,
    body,
  ]);
