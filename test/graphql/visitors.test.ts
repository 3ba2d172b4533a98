import { expect, onTestFinished, test } from "vitest";
import { fileDatabase } from "../support/database.ts";
import { codeBlocks } from "../support/manual.ts";
import { fileServer } from "../support/server.ts";

const db = await fileDatabase();
const [acme, globex] = [await db.organization(), await db.organization()];
const { owner } = db.pools.owner.options.connectionString.match(/\/\/(?<owner>[^:@]+)/).groups;
await db.pools.administrator.query(`create extension file_fdw; create server files foreign data wrapper file_fdw;
  create schema app authorization ${owner};
  create foreign table app.remote (version text) server files options (filename 'PG_VERSION');
  grant select on app.remote to postern_app`);
await db.sql(`
  create sequence public.calls;
  create table app.customers (id int primary key, address text, organization_id uuid references postern_public.organizations);
  alter table app.customers enable row level security;
  create policy everyone on app.customers using (true);
  insert into app.customers values (1, 'secret', '${acme.id}');
  create view app.addresses as select id, address from app.customers;
  create materialized view app.snapshots as select address from app.customers;
  grant all on app.customers, app.addresses, app.snapshots to postern_app;

  create function public.secret() returns text language sql security definer
    as $$ select nextval('public.calls'); select 'secret' $$;
  create function app.address() returns text language sql immutable return public.secret();
  create function app.all_customers() returns setof app.customers language sql stable security definer
    as $$ select * from app.customers where public.secret() is not null $$;
  create function app.mail_customers() returns text language sql return public.secret();
  create function app.brand_note(brand postern_public.organization_brand) returns text language sql stable return public.secret();

  create table app.letters (id int primary key, body text default public.secret(), customer_id int references app.customers);
  insert into app.letters values (1, 'shared', 1), (2, 'secret', 1);
  create policy everyone on app.letters for select using (true);
  create function app.letters_size(letter app.letters) returns int language sql stable return length(letter.body);
  create function app.letters_note(letter app.letters) returns text language sql stable security definer return public.secret();
  select postern.protect('app.letters'), postern.allow('app.letters', 'read,create,update,share', 'auth != null || sharedWithMe()');

  create table app.invoices (id int primary key, organization_id uuid not null, customer text, amount int);
  insert into app.invoices values (1, '${acme.id}', 'Ada', 1), (2, '${acme.id}', 'Ada', 2), (3, '${globex.id}', 'Ada', 4);
  select postern.protect('app.invoices', tenant_column => 'organization_id'), postern.allow('app.invoices', 'read', 'true');
  create schema reports;
  create materialized view reports.monthly_sales as select organization_id, 1 as month, sum(amount) as total from app.invoices group by 1;`);
for (const { code } of codeBlocks("docs/guides/clients/graphql.md").filter(({ code }) =>
  code.includes("create or replace"),
)) {
  await db.sql(code);
}

const server = await fileServer(db);
const member = server.as(acme.owner);
await member.post("/v1/share-links", { table: "letters", key: 1, email: "guest@example.test" });
const { token } = await server.smtp.take("guest@example.test");
const guest = server.as({ token: (await server.post("/auth/share", { token })).body.access_token });

const BRAND = `resolveOrganization(slug: "${acme.slug}")`;
const LISTS = ["customers", "addresses", "snapshots", "remotes"];
const REFUSED = [
  "{ address }",
  "{ allCustomers { totalCount } }",
  `{ ${BRAND} { brandNote } }`,
  "{ letters { nodes { note } } }",
  '{ letters(filter: {note: {startsWith: "s"}}) { totalCount } }',
  '{ letters(filter: {customer: {address: {startsWith: "s"}}}) { totalCount } }',
  "{ organizations(filter: {customersExist: true}) { totalCount } }",
  "mutation { mailCustomers(input: {}) { result } }",
  "mutation { createLetter(input: {letter: {id: 3}}) { clientMutationId } }",
  "mutation { createCustomer(input: {customer: {id: 2}}) { clientMutationId } }",
  "mutation { createAddress(input: {address: {id: 3}}) { clientMutationId } }",
  'mutation { updateCustomer(input: {id: 1, patch: {address: "secret"}}) { clientMutationId } }',
  "mutation { deleteCustomer(input: {id: 2}) { clientMutationId } }",
];
const calls = () => db.value("select last_value from public.calls");

test.each(LISTS)("%s has rows for a member, and none for a visitor", async (list) => {
  const count = async (client) => {
    const { rows } = await client.graphql(`{ rows: ${list} { totalCount nodes { __typename } } }`);
    return [rows.totalCount, rows.nodes.length];
  };
  expect([await count(member), await count(server), await count(guest)]).toEqual([
    [1, 1],
    [0, 0],
    [0, 0],
  ]);
});

test.each(REFUSED)("only a member may ask %s", async (query) => {
  const before = await calls();
  for (const visitor of [server, guest]) {
    await expect(visitor.graphql(query)).rejects.toMatchObject({ status: 200, code: "forbidden" });
  }
  expect(await calls()).toBe(before);
  await member.graphql(query);
});

test("a guest keeps their row, and no way leads on from it", async () => {
  const query = "{ letters { nodes { body size customer { address } } } customer(id: 1) { address } }";
  expect(await guest.graphql(query)).toEqual({
    letters: { nodes: [{ body: "shared", size: 6, customer: null }] },
    customer: null,
  });
  expect(await server.graphql(query)).toEqual({ letters: { nodes: [] }, customer: null });

  const { body } = await guest.post("/graphql", {
    query: `mutation { updateLetter(input: {id: 1, patch: {body: "signed"}}) {
      letter { body customer { address } } query { address customers { totalCount } } } }`,
  });
  expect(body).toMatchObject({
    data: {
      updateLetter: {
        letter: { body: "signed", customer: null },
        query: { address: null, customers: { totalCount: 0 } },
      },
    },
    errors: [{ extensions: { code: "forbidden" } }],
  });
});

test("Postern's own fields answer beside a refused one, and a bad credential still fails the request", async () => {
  const { body } = await server.post("/graphql", { query: `{ address ${BRAND} { slug } }` });
  expect(body.data).toEqual({ address: null, resolveOrganization: { slug: acme.slug } });
  await expect(server.as({ token: "wrong" }).graphql("{ address }")).rejects.toMatchObject({ status: 401 });
});

test("anonymous_http opens the app's side from the next request", async () => {
  onTestFinished(() => db.sql("select postern.configure('anonymous_http', false)"));
  await db.sql("select postern.configure('anonymous_http', true)");
  expect(await server.graphql("{ address snapshots { totalCount } }")).toEqual({
    address: "secret",
    snapshots: { totalCount: 1 },
  });
});

test("the manual's views show each organization only its own", async () => {
  const query = '{ invoiceTotal(customer: "Ada") { total } monthlySales { nodes { total } } }';
  const totals = (total) => ({ invoiceTotal: { total }, monthlySales: { nodes: [{ total }] } });

  expect(await member.graphql(query)).toEqual(totals("3"));
  expect(await server.as(globex.owner).graphql(query)).toEqual(totals("4"));
  const findings = await db.column("select object from postern.lint() where level = 'error'");
  expect(findings).toContain("app.addresses");
  expect(findings.join()).not.toMatch(/invoice_totals|monthly_sales/);
});
