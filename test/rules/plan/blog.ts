import { committed, writeApp } from "../../support/app.ts";
import { runCommand } from "../../support/command.ts";
import { fileDatabase } from "../../support/database.ts";
import { appOn, RULES } from "./app.ts";

/** A migrated app with a few posts in two organizations, and ways to plan changes to its rules. */
export async function plannedBlog() {
  const db = await fileDatabase();
  const app = appOn(db);
  const [ada, bob, sam, olga] = await Promise.all(
    ["ada", "bob", "sam", "olga"].map((name) => db.user(`${name}@example.test`)),
  );
  const found = (slug) => db.value("select postern.create_organization($1, $1, $2)", [slug, olga.id]);
  const [acme, globex] = [await found("acme"), await found("globex")];
  await db.sql(`
  select postern.add_member('${acme}', '${ada.id}', 'member'), postern.add_member('${acme}', '${bob.id}', 'customer'),
    postern.add_member('${acme}', '${sam.id}', 'support')`);

  const SCHEMA = `
  create schema app;
  create table app.posts (
    id integer primary key, organization_id uuid, author_id uuid, published boolean, version integer default 1, notes text
  );
  create table app.comments (id integer primary key, post_id integer not null references app.posts);
  create table app."Tags" (name text, "Lang" text, data json, primary key (name, "Lang"));
  create table app.pages (id integer primary key, owner_id uuid);
  create table app.logs (line text);
  alter table app.logs enable row level security;
  insert into app.posts values
    (1, '${acme}', '${ada.id}', true), (2, '${acme}', '${ada.id}', false), (3, '${acme}', '${bob.id}', false),
    (4, '${globex}', '${olga.id}', true), (5, null, null, true);
  insert into app.comments values (10, 1), (20, 2);
  insert into app."Tags" values ('news', 'en', '{"by": "ada@example.test"}');
  insert into app.pages values (1, '${ada.id}'), (2, '${bob.id}');
  insert into app.logs values ('Started')`;

  const BASE = `
  select postern.protect('app.posts', 'organization_id'), postern.protect('app.comments');
  select postern.allow('app.posts', 'read', 'published || author_id == auth.id');
  select postern.allow('app.posts', 'update', 'author_id == auth.id');
  select postern.deny('app.posts', 'post-update', 'version < old.version', name => 'onwards');
  select postern.allow('app.comments', 'read', 'can(post, "read")');

  create or replace function app.owns(page app.pages) returns boolean stable security definer
  set search_path = pg_catalog, pg_temp return page.owner_id = postern.principal_id();
  select postern.protect('app.pages');
  create policy owners on app.pages for select using (app.owns(pages.*));
  update app.logs set line = trim(line);
`;
  await app.migrate({ ...committed(SCHEMA), [RULES]: BASE });

  const adding = (sql, options) => app.plan({ [RULES]: BASE + sql }, options);
  const replacing = (old, sql) => app.plan({ [RULES]: BASE.replace(old, sql) });
  const command = (files, ...flags) =>
    runCommand(["plan", writeApp({ ...app.files(), ...files }), ...flags], { env: { DATABASE_URL: db.urls.owner } });

  return { db, app, ada, bob, sam, olga, acme, globex, SCHEMA, BASE, adding, replacing, command };
}
