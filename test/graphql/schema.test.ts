import { expect, test, vi } from "vitest";
import { committed, writeApp } from "../support/app.ts";
import { testDatabase } from "../support/database.ts";
import { testServer } from "../support/server.ts";

const open = (table) => `select postern.protect('${table}'); select postern.allow('${table}', 'all', 'auth != null');`;

test("an app's tables, types and functions keep their names where Postern's are the same", async () => {
  const appDir = writeApp({
    ...committed(`
      create schema app;
      create type app.role as enum ('chef', 'waiter');
      create table app.organizations (id int primary key, motto text, role app.role);
      create table app.membership (id int primary key, organization_id uuid references postern_public.organizations);
      create function app.current_principal() returns text language sql stable return 'the head teacher';
      insert into app.organizations values (1, 'Ours', 'chef');`),
    "db/policies/app.sql": open("app.organizations") + open("app.membership"),
  });
  const db = await testDatabase({ appDir });
  const warn = vi.spyOn(console, "warn");
  const { owner, slug } = await db.organization();
  const { graphql } = (await testServer(db)).as(owner);

  const data = await graphql(`{
    organizations { nodes { motto role } }
    currentPrincipal
    posternOrganizations { nodes { slug } }
    memberships { totalCount }
    posternMemberships { totalCount }
    posternCurrentPrincipal { id } }`);
  const created = await graphql(`mutation {
    createOrganization(input: {organization: {id: 2}}) { organization { id } }
    posternCreateOrganization(input: {name: "New", slug: "new"}) { posternOrganization { slug } } }`);

  expect(data).toEqual({
    organizations: { nodes: [{ motto: "Ours", role: "chef" }] },
    currentPrincipal: "the head teacher",
    posternOrganizations: { nodes: [{ slug }] },
    memberships: { totalCount: 0 },
    posternMemberships: { totalCount: 1 },
    posternCurrentPrincipal: { id: owner.id },
  });
  expect(created).toEqual({
    createOrganization: { organization: { id: 2 } },
    posternCreateOrganization: { posternOrganization: { slug: "new" } },
  });
  expect(warn).not.toHaveBeenCalled();
});

test("an exposed table without row-level security stops the start, until it is protected", async () => {
  const db = await testDatabase();
  await db.sql('create schema shop; create table shop."Orders" (id int primary key)');
  const env = { POSTERN_SCHEMAS: "shop" };

  await expect(testServer(db, env)).rejects.toThrow(`select postern.protect('shop."Orders"');`);

  await db.sql(open('shop."Orders"'));
  await db.sql("create table shop._prisma_migrations (id text primary key)");
  const remedy = "alter table shop._prisma_migrations enable row level security;";
  await expect(testServer(db, env)).rejects.toThrow(remedy);

  await db.sql(remedy);
  expect(await (await testServer(db, env)).graphql("{ orders { totalCount } }")).toEqual({ orders: { totalCount: 0 } });
});

test("an error outside the catalogue is masked, and logged under the request's id", async () => {
  const db = await testDatabase();
  await db.sql(`
    create schema app;
    grant usage on schema app to postern_app;
    create function app.broken() returns int language plpgsql stable as $$ begin raise 'inner workings'; end $$`);
  const server = await testServer(db);

  const { headers, body, text } = await server.as(await db.user()).post("/graphql", { query: "{ broken }" });

  const id = headers.get("x-request-id");
  expect(body.errors).toMatchObject([{ message: expect.stringContaining(id), extensions: { code: "internal_error" } }]);
  expect(text).not.toContain("inner workings");
  expect(server.logs).toContainEqual(
    expect.objectContaining({ request_id: id, err: expect.objectContaining({ message: "inner workings" }) }),
  );
});

test("production has no GraphiQL", async () => {
  const db = await testDatabase();

  expect((await (await testServer(db)).page("/graphiql")).status).toBe(200);
  expect((await (await testServer(db, { NODE_ENV: "production" })).page("/graphiql")).status).toBe(404);
});

test("an overloaded function is served once it has a name, and one that is named like a mutation gets a number", async () => {
  const db = await testDatabase();
  await db.sql(`
    create schema app;
    grant usage on schema app to postern_app;
    create function app.twice(n int) returns int language sql immutable return 2 * n;
    create function app.twice(t text) returns text language sql immutable return t || t;
    comment on function app.twice(text) is '@name repeat';
    create table app.notes (id int primary key);
    create function app.create_note() returns text language sql return 'by the function';
    ${open("app.notes")}`);
  const { graphql } = (await testServer(db)).as(await db.user());

  expect(await graphql('{ repeat(t: "a") }')).toEqual({ repeat: "aa" });
  expect(
    await graphql("mutation { createNote(input: {note: {id: 1}}) { note { id } } createNote2(input: {}) { result } }"),
  ).toEqual({ createNote: { note: { id: 1 } }, createNote2: { result: "by the function" } });
  await expect(graphql("{ twice(n: 1) }")).rejects.toMatchObject({ code: "invalid_query" });
});
