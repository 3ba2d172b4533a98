import { auditServer } from "graphql-http";
import { buildClientSchema, getIntrospectionQuery } from "postgraphile/graphql";
import { expect, test } from "vitest";
import { fileDatabase } from "../support/database.ts";
import { fileServer } from "../support/server.ts";

const db = await fileDatabase({ appDir: "examples/blog" });
const server = await fileServer(db);
const { id, owner } = await db.organization();
const { graphql } = server.as(owner);
await db.sql(
  "insert into app.posts (organization_id, author_id, title) select $1, $2, n from generate_series(1, 1200) n",
  [id, owner.id],
);

const repeat = (count, make) => Array.from({ length: count }, (_, index) => make(index)).join(" ");

test.each([
  ["", 100],
  ["(first: null)", 100],
  ["(first: 1000)", 1000],
  ["(last: 150)", 150],
  ["(first: 0)", 0],
])("posts%s gives %i rows", async (args, count) => {
  const { posts } = await graphql(`{ posts${args} { totalCount nodes { id } } }`);

  expect([posts.totalCount, posts.nodes.length]).toEqual([1200, count]);
});

test("a default page says that there is more", async () => {
  expect(await graphql("{ posts { pageInfo { hasNextPage } } }")).toEqual({
    posts: { pageInfo: { hasNextPage: true } },
  });
});

test.each([
  ["a literal page size", "page_too_large", "{ posts(first: 1001) { totalCount } }"],
  ["a page size in a variable", "page_too_large", "query ($n: Int) { posts(last: $n) { totalCount } }", { n: 5000 }],
  ["a variable's default", "page_too_large", "query ($n: Int = 5000) { posts(first: $n) { totalCount } }"],
  ["depth", "query_too_deep", `{ ${repeat(16, () => "query {")} __typename posts { totalCount } ${"}".repeat(16)} }`],
  ["brackets", "query_too_deep", `{ posts(orderBy: ${"[".repeat(5000)}) { totalCount } }`],
  [
    "nested pages",
    "query_too_costly",
    "{ posts(first: 1000) { nodes { ...F } } } fragment F on Post { comments(first: 1000) { nodes { id } } }",
  ],
  ["aliased root fields", "query_too_costly", `{ ${repeat(120, (n) => `a${n}: posts(first: 1) { totalCount }`)} }`],
  ["a repeated field", "query_too_costly", `{ ${repeat(3000, () => "__typename")} }`],
  [
    "fragments that double",
    "query_too_costly",
    `{ ...F0 } ${repeat(40, (n) => `fragment F${n} on Query { ...F${n + 1} ...F${n + 1} }`)} fragment F40 on Query { __typename }`,
  ],
])("too much by %s is refused", async (_, code, query, variables) => {
  await expect(graphql(query, variables)).rejects.toMatchObject({ status: 400, code });
});

test("two levels of default pages are within the limits, and so is introspection", async () => {
  const { posts } = await graphql("{ posts { nodes { author { id } comments { nodes { author { id } } } } } }");
  expect(posts.nodes).toHaveLength(100);

  const schema = buildClientSchema(await server.graphql(getIntrospectionQuery()));
  expect(Object.keys(schema.getQueryType().getFields())).toEqual(
    expect.arrayContaining(["post", "posts", "organizations"]),
  );
});

test("/graphql passes the MUST and SHOULD audits of graphql-http", async () => {
  const results = await auditServer({ url: `${server.url}/graphql` });

  expect(results.length).toBeGreaterThan(50);
  expect(results.filter(({ status }) => status === "error" || status === "warn").map(({ name }) => name)).toEqual([]);
});
