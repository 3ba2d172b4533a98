import { expect, test } from "vitest";
import { graphql as examine } from "../../server/cli/doctor/graphql-check.ts";
import { readConfig } from "../../server/core/config.ts";
import { buildSchema } from "../../server/graphql/schema.ts";
import { fileDatabase } from "../support/database.ts";
import { codeBlocks } from "../support/manual.ts";
import { fileServer } from "../support/server.ts";

const db = await fileDatabase();
await db.sql(`
  create schema app;
  create type app.status as enum ('in-progress', 'true', 'Done');
  create domain app.date as text;
  create table app.subscriptions (id int primary key, status app.status, "2fa" bool, größe int, "?" int, due app.date);
  create table app."TeamMember" (id text primary key, "teamId" text);
  create table app."Tag" (id text primary key);
  create table app."_TagToTeamMember" ("A" text references app."Tag", "B" text references app."TeamMember", primary key ("A", "B"));
  create table app.posts (id int primary key, words tsvector);
  create table app.post (id int primary key, author_id text constraint post_author_fkey references app."TeamMember", "authorId" text);
  create table app.versions (id int primary key, major int, patch int, unique (major, patch));
  create table app.constructors (id int primary key, constructor text, name text);
  select postern.protect(oid::regclass), postern.allow(oid::regclass, 'all', 'auth != null')
  from pg_class where relnamespace = 'app'::regnamespace and relkind = 'r';

  create function app.twice(n int) returns int language sql immutable return 2 * n;
  create function app.twice(t text) returns text language sql immutable return t || t;
  create function app.total(variadic n int[]) returns int language sql immutable return 0;
  create function app.same(x anyelement) returns anyelement language sql immutable as 'select x';
  create function app.__hidden() returns int language sql immutable return 1;
  create procedure app.tidy() language sql as 'select 1';
  create view app.nothing as select;
  grant select on app.nothing to postern_app;
  create function app.not_granted(variadic n int[]) returns int language sql immutable return 0;
  revoke execute on function app.not_granted from public;`);
const server = await fileServer(db);
const { graphql } = server.as(await db.user());

test("awkward names get the ones that the manual gives", async () => {
  const data = await graphql(`mutation {
    createSubscription(input: {subscription: {id: 1, status: in_progress, _2Fa: true, grosse: 2, u3F: 3}}) {
      subscription { __typename status } }
    updateSubscription(input: {id: 1, patch: {status: _true}}) {
      query { subscriptions(orderBy: _2FA_ASC) { nodes { status _2Fa } } __type(name: "DateType") { kind } } } }`);

  expect(data).toEqual({
    createSubscription: { subscription: { __typename: "SubscriptionRecord", status: "in_progress" } },
    updateSubscription: {
      query: { subscriptions: { nodes: [{ status: "_true", _2Fa: true }] }, __type: { kind: "SCALAR" } },
    },
  });
  expect(await db.one("select * from app.subscriptions")).toMatchObject({
    status: "true",
    "2fa": true,
    größe: 2,
    "?": 3,
  });
});

test("Prisma's tables and join tables are written and followed", async () => {
  await graphql(`mutation {
    createTag(input: {tag: {id: "t"}}) { clientMutationId }
    createTeamMember(input: {teamMember: {id: "m", teamId: "x"}}) { clientMutationId }
    createTagToTeamMember(input: {_tagToTeamMember: {a: "t", b: "m"}}) { clientMutationId } }`);

  expect(await graphql("{ _tagToTeamMembers { nodes { tagByA { id } teamMemberByB { teamId } } } }")).toEqual({
    _tagToTeamMembers: { nodes: [{ tagByA: { id: "t" }, teamMemberByB: { teamId: "x" } }] },
  });
});

test("a column called patch is a key where it is one, and nowhere else", async () => {
  await db.sql("insert into app.versions values (1, 1, 1)");
  const update = (field, input) =>
    graphql(`mutation { done: ${field}(input: {${input}}) { version { major patch } } }`);

  await update("updateVersion", "id: 1, patch: {patch: 2}");
  expect(await update("updateVersionByMajorAndPatch", "major: 1, patch: 2, patch2: {major: 3}")).toEqual({
    done: { version: { major: 3, patch: 2 } },
  });
});

test("a variable may leave out a column called constructor", async () => {
  const query =
    "mutation ($row: ConstructorInput!) { createConstructor(input: {constructor: $row}) { constructor { constructor } } }";
  const { createConstructor } = await graphql(query, { row: { id: 1, name: "Lotus" } });
  expect(createConstructor).toEqual({ constructor: { constructor: null } });
});

test("the start and the doctor name what is left out or numbered, until each has had its remedy", async () => {
  const doctor = () => examine(db.pools.gateway, readConfig({}));
  const { level, message } = await doctor();
  const notices = message.split("\n");

  expect(level).toBe("warning");
  expect(server.logs.filter(({ msg }) => msg.startsWith("GraphQL: ")).map(({ msg }) => msg.slice(9))).toEqual(notices);
  expect(notices.map((notice) => notice.split(", because")[0]).sort()).toEqual([
    '"app"."__hidden"() is not served',
    '"app"."nothing" is not served',
    '"app"."posts"."words" is not served',
    '"app"."same"("anyelement") is not served',
    '"app"."tidy"() is not served',
    '"app"."total"("_int4") is not served',
    '"app"."twice"("int4") is not served',
    '"app"."twice"("text") is not served',
    "The column authorId of app.post is served as authorId2",
    "The patch of UpdateVersionByMajorAndPatchInput is served as patch2",
    "app.posts is served as Post2",
  ]);

  await db.sql(codeBlocks("docs/guides/clients/graphql.md").find(({ code }) => code.includes("@name")).code);
  await db.sql(message.match(/comment on (routine|column) .*?;/g).join("\n"));
  await db.sql("drop view app.nothing; comment on column app.versions.patch is '@name revision'");
  expect((await doctor()).level).toBe("ok");
  const { schema } = await buildSchema(db.pools.gateway, ["app"]);
  expect(Object.values(schema.getTypeMap()).some((type) => type.getFields?.().words)).toBe(true);
});
