import { readFileSync } from "node:fs";
import { afterAll, expect, test } from "vitest";
import { createTestApp } from "../../server/testing/index.ts";

const app = await createTestApp({ appDir: "server/cli/starter" });
afterAll(app.close);

const acme = await app.organization("acme");
const ada = await acme.member("Ada");
const asOwner = acme.owner.sql;
const nest = (levels, wrap, core) => Array.from({ length: levels }).reduce(wrap, core);

test("the manual's first example, and the deepest conditions, work on PGlite", async () => {
  const [, example] = /```sql\n(.*?)```/s.exec(readFileSync("docs/guides/content/content.md", "utf8"));
  await asOwner(example);
  const read = () => ada.sql("select path, properties from postern_public.content_nodes");
  expect(await read()).toEqual([{ path: "/articles/hello", properties: { status: "published" } }]);

  for (const condition of [
    nest(16, (inner) => `node.name == 'x' || node.name != 'y' && !(${inner})`, "node.name == 'articles'"),
    nest(15, (inner) => `auth.roles.some(${inner})`, `node.name == 'articles' && 0${" + 1".repeat(20)} == 20`),
    nest(7, (inner) => ({ All: [inner] }), { PropertyEquals: { key: "name", value: "articles" } }),
  ]) {
    await asOwner(
      "select postern_public.set_content_grants(organization_id, id, $1) from postern_public.roles where code = 'member'",
      [[{ path: "**", operations: ["read"], condition }]],
    );
    expect(await read()).toEqual([{ path: "/articles", properties: {} }]);
  }
});
