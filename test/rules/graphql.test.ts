import { expect, test } from "vitest";
import { fileServer } from "../support/server.ts";
import { ruleWorld } from "./world.ts";

const { db, acme, ada, bob } = await ruleWorld(`
  create domain app.remark as text not null;
  create table app.teams (id integer primary key, name text);
  create table app.employees (
    id integer primary key, team_id integer references app.teams, person_id uuid, name text, salary integer not null
  );
  create function app.employees_label(e app.employees) returns text language sql stable return e.name || ':' || coalesce(e.salary, 0);
  insert into app.teams values (1, 'Core');
  insert into app.employees values (1, 1, :ada, 'Ada', 100), (2, 1, :bob, 'Bob', 200);
  select postern.protect('app.teams'), postern.protect('app.employees');
  select postern.allow('app.teams', 'read', 'true'), postern.allow('app.employees', 'all', 'true');
  select postern.allow_field('app.employees', 'salary', 'read', 'person_id == auth.id');
  select postern.allow_field('app.employees', 'salary', 'update', 'hasRole("owner")');

  create table app.posts (
    id serial primary key, slug text unique, author_id uuid, published boolean default false, note app.remark, pin varchar(4)
  );
  insert into app.posts (slug, author_id, published, note) values ('draft', :ada, false, 'n1'), ('news', :ada, true, 'n2');
  select postern.protect('app.posts'), postern.default_from('app.posts', 'author_id', 'auth.id');
  select postern.allow('app.posts', 'list,detail', 'published');
  select postern.allow('app.posts', 'detail,create,update,delete', 'author_id == auth.id');
  select postern.deny_field('app.posts', 'pin', 'read', 'true');
  select postern.allow_field('app.posts', 'note', 'read', 'author_id == auth.id');

  create table app.reports (id serial primary key, body text);
  select postern.protect('app.reports'), postern.allow('app.reports', 'create', 'true');
  create function app.archive(post_id integer) returns text language sql return 'archived';
  select postern.allow_function('app.archive', 'can("app.posts", "update", args.post_id)')`);

const server = await fileServer(db);
const ask = (who, query) => server.as(who).graphql(query);

test("a hidden value is null in queries, relations and computed columns", async () => {
  const nodes = [
    { salary: 100, label: "Ada:100" },
    { salary: null, label: "Bob:0" },
  ];

  expect(
    await ask(
      ada,
      "{ employees { nodes { salary label } } employee(id: 2) { salary } team(id: 1) { employees { nodes { salary label } } } }",
    ),
  ).toEqual({ employees: { nodes }, employee: { salary: null }, team: { employees: { nodes } } });
  await expect(ask(ada, "{ employeesMaskeds { totalCount } }")).rejects.toMatchObject({ code: "invalid_query" });
});

test("no filter or sort reveals a hidden value", async () => {
  const names = async (args) =>
    (await ask(ada, `{ employees(${args}) { nodes { name } } }`)).employees.nodes.map((row) => row.name);

  expect(await names("filter: { salary: { greaterThan: 50 } }")).toEqual(["Ada"]);
  expect(await names("condition: { salary: 200 }")).toEqual([]);
  await db.sql("update app.employees set salary = 1 where id = 2");
  expect(await names("orderBy: SALARY_ASC")).toEqual(["Ada", "Bob"]);
});

test("mutation payloads are masked", async () => {
  const row = "employee { salary label team { name } }";
  const create = (id, who) =>
    `createEmployee(input: { employee: { id: ${id}, teamId: 1, personId: "${who.id}", name: "N", salary: 7 } }) { ${row} }`;
  const rename = (id) => `updateEmployee(input: { id: ${id}, patch: { name: "M" } }) { ${row} }`;
  const remove = (id) => `deleteEmployee(input: { id: ${id} }) { ${row} }`;

  const data = await ask(
    ada,
    `mutation { a: ${create(3, ada)} b: ${create(4, bob)} c: ${rename(3)} d: ${rename(4)} e: ${remove(3)} f: ${remove(4)} }`,
  );

  expect(Object.values(data).map(({ employee }) => [employee.salary, employee.label, employee.team.name])).toEqual([
    [7, "N:7", "Core"],
    [null, "N:0", "Core"],
    [7, "M:7", "Core"],
    [null, "M:0", "Core"],
    [7, "M:7", "Core"],
    [null, "M:0", "Core"],
  ]);
});

test("a refused write names the field, and a missing row is not found", async () => {
  const raise = (who, id) =>
    ask(who, `mutation { updateEmployee(input: { id: ${id}, patch: { salary: 101 } }) { employee { salary } } }`);

  await expect(raise(ada, 1)).rejects.toMatchObject({ code: "forbidden", fields: { salary: "may not be changed" } });
  await expect(raise(acme.owner, 99)).rejects.toMatchObject({ code: "not_found" });
  expect(await raise(acme.owner, 1)).toEqual({ updateEmployee: { employee: { salary: null } } });
});

test("a detail-only row comes by its key and never from a list", async () => {
  const query = `{ post(id: 1) { note } postBySlug(slug: "draft") { id } news: post(id: 2) { note } posts(condition: { id: 1 }) { totalCount } }`;

  expect(await ask(ada, query)).toEqual({
    post: { note: "n1" },
    postBySlug: { id: 1 },
    news: { note: "n2" },
    posts: { totalCount: 0 },
  });
  expect(await ask(bob, query)).toEqual({
    post: null,
    postBySlug: null,
    news: { note: null },
    posts: { totalCount: 0 },
  });
});

test("a detail-only row can be created, updated and deleted by its author alone", async () => {
  const update = `mutation { updatePost(input: { id: 3, patch: { note: "b" } }) { post { note } } }`;

  expect(
    await ask(ada, `mutation { createPost(input: { post: { slug: "new", note: "a" } }) { post { id note } } }`),
  ).toEqual({
    createPost: { post: { id: 3, note: "a" } },
  });
  await expect(ask(bob, update)).rejects.toMatchObject({ code: "not_found" });
  expect(await ask(ada, update)).toEqual({ updatePost: { post: { note: "b" } } });
  expect(await ask(ada, `mutation { deletePostBySlug(input: { slug: "new" }) { post { note } } }`)).toEqual({
    deletePostBySlug: { post: { note: "b" } },
  });
});

test("can answers for a row and for a key, and a hidden row looks like a missing one", async () => {
  const query = `{
    posts { nodes { can(action: "update") } }
    hidden: can(table: "app.posts", action: "update", key: "1")
    missing: can(table: "posts", action: "update", key: "99")
    create: can(table: "posts", action: "create")
  }`;

  expect(await ask(ada, query)).toEqual({
    posts: { nodes: [{ can: true }] },
    hidden: true,
    missing: false,
    create: true,
  });
  expect(await ask(bob, query)).toEqual({
    posts: { nodes: [{ can: false }] },
    hidden: false,
    missing: false,
    create: true,
  });
  await expect(ask(ada, `{ can(table: "pg_authid", action: "read", key: "1") }`)).rejects.toMatchObject({
    code: "validation_error",
  });
});

test("a function's rules hold", async () => {
  const archive = (who) => ask(who, "mutation { archive(input: { postId: 1 }) { result } }");

  expect(await archive(ada)).toEqual({ archive: { result: "archived" } });
  await expect(archive(bob)).rejects.toMatchObject({ code: "forbidden" });
});

test("an insert-only table takes a create, and asking for the row back gives the remedy", async () => {
  const report = (selection) =>
    ask(ada, `mutation { createReport(input: { report: { body: "x" } }) { ${selection} } }`);

  expect(await report("clientMutationId")).toEqual({ createReport: { clientMutationId: null } });
  await expect(report("report { id }")).rejects.toThrow("add a read or detail rule");
});

test("anonymous access is switched on for HTTP apart from SQL", async () => {
  const count = async () => (await server.graphql("{ posts { totalCount } }")).posts.totalCount;
  await db.sql("select postern.configure('anonymous_sql', true)");
  expect(await count()).toBe(0);

  await db.sql("select postern.configure('anonymous_http', true)");

  expect(await count()).toBe(1);
});
