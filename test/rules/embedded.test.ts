import { cpSync } from "node:fs";
import { afterAll, expect, test } from "vitest";
import { plan } from "../../server/cli/plan/plan.ts";
import { createTestApp } from "../../server/testing/index.ts";
import { temporaryFolder, writeApp } from "../support/app.ts";

const app = await createTestApp({ appDir: "server/cli/starter" });
afterAll(app.close);

const acme = await app.organization("acme");
const [ada, bob] = [await acme.member("Ada"), await acme.member("Bob")];

await app.sql(`
  create table app.nodes (
    id integer primary key, parent_id integer references app.nodes, owner_id uuid, sizes integer[] default '{1}',
    due timestamptz default now()
  );
  insert into app.nodes values (1, 1, '${ada.id}');
  select postern.protect('app.nodes')`);

async function only(rule, how = "allow") {
  await app.sql("select postern.drop_rules('app.nodes')");
  await app.sql(`select postern.${how}('app.nodes', 'read', $1)`, [rule]);
}

test("postern/testing runs an app's rules as named users", async () => {
  await only("owner_id == auth.id");

  expect(await ada.sql("select id from app.nodes")).toEqual([{ id: 1 }]);
  expect(await bob.sql("select id from app.nodes")).toEqual([]);
  expect(await app.anonymous.sql("select id from app.nodes")).toEqual([]);
  expect([await ada.can("app.nodes", "read", 1), await bob.can("app.nodes", "read", 1)]).toEqual([true, false]);
  expect((await bob.explain("app.nodes", "read", 1))[1]).toMatchObject({
    verdict: false,
    decided_by: "owner_id == auth.id",
  });
  expect((await app.user(" ADA ")).id).toBe(ada.id);
});

test("a plan finds a gain, and leaves the one session as it was", async () => {
  await only("owner_id == auth.id");
  const appDir = temporaryFolder();
  cpSync("server/cli/starter", appDir, { recursive: true });
  writeApp({ "db/policies/nodes.sql": `select postern.allow('app.nodes', 'read', 'hasRole("member")')` }, appDir);

  const { access } = await plan(app.pool, { appDir });

  expect(access).toMatchObject([{ table: "app.nodes", gains: [{ email: bob.email, keys: ["1"] }], losses: [] }]);
  expect(await bob.sql("select id from app.nodes")).toEqual([]);
});

const nest = (levels, wrap, core = "owner_id == auth.id") => Array.from({ length: levels }).reduce(wrap, core);

async function expectInForce() {
  expect(await ada.sql("select id from app.nodes")).toEqual([{ id: 1 }]);
  expect(await bob.sql("select id from app.nodes")).toEqual([]);
  expect((await ada.explain("app.nodes", "read", 1))[1].verdict).toBe(true);
}

test.each([
  ["brackets", (inner) => `id == 0 || id == 1 && !(${inner})`],
  ["quantifiers", (inner) => `nodes.some(${inner})`],
  ["lists", (inner) => `sizes.every(${inner})`],
])("16 levels of %s work on PGlite, and 17 are refused", async (_, wrap) => {
  await only(nest(16, wrap));
  await expectInForce();

  await expect(only(nest(17, wrap))).rejects.toThrow("the limit of 16 levels of nesting");
});

test.each([
  [0, ""],
  [6, " * 2 - 1"],
  [16, ""],
])("a calculation of 20 steps works on PGlite within %i counts, and one of 21 is refused", async (counts, sum) => {
  const later = (steps) =>
    `owner_id == auth.id && due${" + '1s'".repeat(steps - counts * (sum ? 3 : 1))} > '2001-01-01'`;
  const rule = (steps) => nest(counts, (inner) => `nodes.count(${inner})${sum} == 1`, later(steps));
  await only(rule(20));
  await expectInForce();

  await expect(only(rule(21))).rejects.toThrow("the limit of 20 steps");
});

test("signs and methods cannot be chained without limit", async () => {
  await expect(only(`${"-".repeat(500)}id > 0`)).rejects.toThrow("the limit of 20 steps");
  await expect(only(`id${".has(1)".repeat(100)}`)).rejects.toThrow("the limit of 20 steps");
});

test("16 levels of policy nodes work on PGlite, and 17 are refused", async () => {
  const node = (levels) =>
    nest(levels, (inner) => ({ BoolExpr: { boolop: "NOT_EXPR", args: [inner] } }), {
      AuthzDirectOwner: { entity_field: "owner_id" },
    });
  await only(node(16), "add_policy");
  await expectInForce();

  await expect(only(node(17), "add_policy")).rejects.toThrow("the limit of 16 levels of nesting");
});

test("10,000 characters work on PGlite, and one more is refused", async () => {
  const rule = `${"id == 123456789012345678 || ".repeat(350)}owner_id == auth.id`.padEnd(10_000);
  await only(rule);
  await expectInForce();

  await expect(only(`${rule} `)).rejects.toThrow("the limit of 10,000 characters");
  await expect(only("(".repeat(10_000))).rejects.toThrow("at position 17");
  await expect(only("!".repeat(10_000))).rejects.toThrow("at position 17");
});

test("a rule inherits through 100 levels on PGlite, and explain shows them all", async () => {
  await app.sql("insert into app.nodes select n, n - 1 from generate_series(2, 101) n");
  await only("owner_id == auth.id || can(parent)");

  expect([(await ada.sql("select from app.nodes")).length, await bob.sql("select from app.nodes")]).toEqual([101, []]);
  expect((await ada.explain("app.nodes", "read", 101)).filter(({ effect }) => effect === "via")).toHaveLength(100);
});
