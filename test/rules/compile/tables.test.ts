import { expect, test } from "vitest";
import { fileDatabase } from "../../support/database.ts";

const db = await fileDatabase();
const [acme, globex] = [await db.organization(), await db.organization()];
const [ada, bob] = [await acme.add(), await acme.add()];

await db.sql(`
  create schema app;
  create table app.posts (
    id serial primary key, organization_id uuid not null, author_id uuid, title text,
    published boolean default false, locked boolean not null default false
  );
  select postern.define_permission('posts.moderate', 'Moderate posts.');
  select postern.protect('app.posts', tenant_column => 'organization_id');
  select postern.default_from('app.posts', 'author_id', 'auth.id');
  select postern.allow('app.posts', 'read', 'published || author_id == auth.id');
  select postern.allow('app.posts', 'create,update,delete', 'author_id == auth.id');
  select postern.deny('app.posts', 'update', 'locked && !hasPermission("posts.moderate")', name => 'locked_posts')`);

const write = (who, title, published = false) =>
  who.value("insert into app.posts (title, published) values ($1, $2) returning id", [title, published]);
const change = (who, id, assignment) => who.column(`update app.posts set ${assignment} where id = ${id} returning id`);

test("members read what the rules allow, in their own organization only", async () => {
  const ids = [await write(ada, "Draft"), await write(ada, "News", true)];
  const titles = (who) => who.column("select title from app.posts where id = any ($1) order by id", [ids]);

  expect(await titles(ada)).toEqual(["Draft", "News"]);
  expect(await titles(bob)).toEqual(["News"]);
  expect(await titles(globex.owner)).toEqual([]);
  expect(await titles(db.anonymous)).toEqual([]);
});

test("the tenant column is filled on insert, and a row cannot be put in or moved to another tenant", async () => {
  const insert = (id) =>
    ada.value("insert into app.posts (organization_id) values ($1) returning organization_id", [id]);

  expect(await insert(null)).toBe(acme.id);
  await expect(insert(globex.id)).rejects.toMatchObject({ code: "42501" });
  await expect(change(ada, await write(ada, "Mine"), `organization_id = '${globex.id}'`)).rejects.toMatchObject({
    code: "42501",
  });
});

test("a deny judges the row as it was, and wins over an allow", async () => {
  const [post, moderated] = [await write(ada, "Mine"), await write(acme.owner, "Theirs")];

  expect(await change(ada, post, "locked = true")).toEqual([post]);
  expect(await change(ada, post, "locked = false")).toEqual([]);
  await change(acme.owner, moderated, "locked = true");
  expect(await change(acme.owner, moderated, "locked = false")).toEqual([moderated]);
});

test("nobody gives a row away by accident", async () => {
  const post = await write(ada, "Mine", true);

  expect(await change(ada, post, "title = 'Still mine'")).toEqual([post]);
  await expect(change(ada, post, `author_id = '${bob.id}'`)).rejects.toThrow("Add a post-update allow");
});

test("a dropped rule stops applying, and an unknown name is refused with a suggestion", async () => {
  const post = await write(ada, "Secret");
  const count = () => bob.column("select id from app.posts where id = $1", [post]);
  await db.sql("select postern.allow('app.posts', ' Read ', 'hasRole(\"member\")', name => 'members')");
  expect(await count()).toEqual([post]);

  await expect(db.sql("select postern.drop_rule('app.posts', 'member')")).rejects.toMatchObject({
    code: "rule_not_found",
    message: "app.posts has no rule member. Did you mean members?",
  });
  await db.sql("select postern.drop_rule('app.posts', 'members')");

  expect(await count()).toEqual([]);
});
