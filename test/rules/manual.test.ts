import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { fileDatabase } from "../support/database.ts";

const db = await fileDatabase();
const read = (page) => readFileSync(`docs/${page}.md`, "utf8");

test.each([
  "guides/rules/rules",
  "guides/rules/relations",
  "guides/rules/lists",
  "guides/rules/inheritance",
  "guides/rules/partitions",
  "guides/rules/traps",
  "guides/rules/rules-beyond-rows",
  "reference/policy-nodes",
  "guides/rules/rule-tools",
  "reference/lint",
])("the SQL on the page %s runs", async (page) => {
  const blocks = [...read(page).matchAll(/```sql\n(.*?)```/gs)].map(([, sql]) => sql);

  expect(blocks).not.toEqual([]);
  for (const sql of blocks) await expect(db.sql(sql), sql).resolves.toBeDefined();
});

test("every example in the language reference is a rule that Postgres can evaluate", async () => {
  const { owner } = await db.organization();
  await db.sql("insert into app.posts (organization_id) values ($1)", [owner.organizationId]);
  const pages = ["rules", "relations", "lists"].map((page) => read(`guides/rules/${page}`)).join("");
  const examples = [...pages.matchAll(/^\| Example .*?\n\n/gms)]
    .flatMap(([table]) => [...table.matchAll(/^\| (`+) ?(.*?) ?\1 +\|/gm)])
    .map(([, , rule]) => rule.replaceAll("\\|", "|"));

  expect(examples.length).toBeGreaterThan(25);
  for (const rule of examples) {
    await db.sql("select postern.allow('app.posts', 'share', $1, name => 'example')", [rule]);
    await expect(owner.value("select postern.can('app.posts', 'share', 1)"), rule).resolves.toBeTypeOf("boolean");
  }
});

test("the pages name every node and every lint check", async () => {
  const nodes = await db.column("select jsonb_object_keys(postern_private.node_kinds())");
  const checks = await db.column("select substr(viewname, 6) from pg_views where viewname ^@ 'lint_'");

  expect(nodes.filter((node) => !read("reference/policy-nodes").includes(node))).toEqual([]);
  expect(checks.filter((check) => !read("reference/lint").includes(`\`${check}\``))).toEqual([]);
});
