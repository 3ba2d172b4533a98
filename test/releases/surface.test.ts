import { readFileSync } from "node:fs";
import { describe, expect, onTestFinished, test } from "vitest";
import { fileDatabase, testDatabase } from "../support/database.ts";
import { RELEASES } from "./archive.ts";
import { checkout } from "./checkout.ts";
import { readCatalogues } from "./surface/catalogues.ts";
import { graphqlBreaks, nameBreaks } from "./surface/compare.ts";
import { functionBreaks, readFunctions } from "./surface/functions.ts";
import { operations } from "./surface/openapi.ts";
import { readSurface } from "./surface/read.ts";

const db = await fileDatabase();

/** A connection whose changes end with the test. */
async function scratchClient() {
  const client = await db.pools.owner.connect();
  onTestFinished(() => client.query("rollback").finally(() => client.release()));
  await client.query("begin");
  return client;
}

describe.each(RELEASES)("format $format", (release) => {
  const released = release.read("surface");

  test("every call of its SQL functions still resolves, to the same result", async () => {
    expect(await functionBreaks(await scratchClient(), released.functions)).toEqual([]);
  });

  test("its exports, commands, routes, catalogues and GraphQL schema are still offered", async () => {
    const { urls } = await testDatabase({ empty: true });

    const current = await readSurface(checkout("."), release.appDir, urls.owner);

    expect.soft(nameBreaks(released.names, current.names)).toEqual([]);
    expect.soft(graphqlBreaks(String(release.unpack("schema.graphql")), current.graphql)).toEqual([]);
    for (const [kind, subjects] of Object.entries(released.names)) expect(subjects, kind).not.toEqual({});
  });
});

describe("the comparison", () => {
  const sample = (parameters, result = "integer") =>
    `create function postern.sample(${parameters}) returns ${result} language plpgsql as 'begin end';`;
  const grant = "grant execute on function postern.sample to postern_app;";
  const grantText = "grant execute on function postern.sample(text, integer) to postern_app;";
  const replacedBy = (...definition) => `drop function postern.sample; ${sample(...definition)} ${grant}`;
  const PARAMETERS = "id uuid, size integer default 1";

  test.each([
    ["a new optional argument", replacedBy(`${PARAMETERS}, note text default null`), undefined],
    ["a new overload with the same result", sample("id text, size integer default 1") + grantText, undefined],
    ["a new overload that drivers cannot choose from", sample("id bigint, size integer default 1"), /not unique/],
    ["a removed function", "drop function postern.sample", /does not exist/],
    ["a new required argument", replacedBy("id uuid, size integer"), /does not exist/],
    ["a renamed argument", replacedBy("key uuid, size integer default 1"), /position or the default of id/],
    ["another default", replacedBy("id uuid, size integer default 2"), /default of size/],
    ["another result", replacedBy(PARAMETERS, "text"), /lost "gives integer"/],
    ["a revoked grant", "revoke execute on function postern.sample from postern_app, public", /is for postern_app/],
  ])("of functions judges %s", async (_change, statement, complaint) => {
    const client = await scratchClient();
    await client.query(sample(PARAMETERS) + grant);
    const released = (await readFunctions(client)).filter(({ name }) => name === "postern.sample");

    await client.query(statement);

    expect((await functionBreaks(client, released)).join("\n")).toMatch(complaint ?? /^$/);
  });

  test("of catalogues reports what is lost, and nothing that is added", async () => {
    const client = await scratchClient();
    const released = await readCatalogues(client);

    await client.query(`
      update postern_private.errors set status = 400 where code = 'forbidden';
      select postern_private.define_error('brand_new', 400, 'New.');
      delete from postern_private.auth_attributes where path = 'mfa';
      alter table postern_public.permissions rename description to summary;
      drop view postern_private.lint_rls_off`);

    expect(nameBreaks(released, await readCatalogues(client))).toEqual([
      'relations, postern_public.permissions: lost "description text"',
      'relations, postern_public.permissions: lost "postern_app may select description"',
      'errors, forbidden: lost "has status 403"',
      "ruleAttributes, auth.mfa: is gone",
      "lints, rls_off: is gone",
    ]);
  });

  test("of routes reports a field that is newly needed, or may now be null", () => {
    const surface = (required, type) => {
      const json = (schema) => ({ content: { "application/json": { schema } } });
      const post = {
        requestBody: json({ type: "object", properties: { name: { type: "string" } }, required }),
        responses: { 200: json({ type: "object", properties: { id: { type } } }) },
      };
      return { operations: operations({ paths: { "/things": { post } } }) };
    };

    expect(nameBreaks(surface(["name"], "string"), surface([], "string"))).toEqual([]);
    expect(nameBreaks(surface([], "string"), surface(["name"], ["string", "null"]))).toEqual([
      'operations, POST /things: lost "gives body.id string"',
      "operations, POST /things: now needs body.name",
    ]);
  });

  test("of GraphQL schemas reports a renamed field", () => {
    const schema = readFileSync("docs/reference/schema.graphql", "utf8");

    expect(graphqlBreaks(schema, schema.replace("  mySessions(", "  sessions("))).toEqual([
      "Query.mySessions was removed.",
    ]);
  });
});
