import { readdirSync, readFileSync } from "node:fs";
import { resolve } from "node:path";
import { describe, expect, test } from "vitest";
import { fileDatabase } from "../support/database.ts";
import { codeBlocks } from "../support/manual.ts";
import { fileServer } from "../support/server.ts";
import { curlPath } from "../support/tools.ts";
import { followOpening, terminal } from "./opening-example.ts";

const db = await fileDatabase({ appDir: "examples/blog" });
const server = await fileServer(db);
const variables = {
  POSTERN_URL: server.url,
  OWNER_URL: db.urls.owner,
  TOKEN: await db.value("select postern.issue_token(postern.user_id('owner@acme.test'))"),
  ORGANIZATION: await db.value("select id from postern_public.organizations where slug = 'acme'"),
};

const pageOf = (name) => `docs/operating/${name}.md`;
const firstExample = (name) => codeBlocks(pageOf(name))[0].code;
const follow = (name) => followOpening(pageOf(name), { shell: terminal(variables), sql: db.sql });

test("audit: the entry is the one that the page shows", async () => {
  const [, after] = /`after` is `(.+?)`/.exec(readFileSync(pageOf("audit"), "utf8"));

  expect(await db.sql(firstExample("audit"))).toMatchObject([{ after: JSON.parse(after) }]);
});

test("hosting: the check passes on a supported database", async () => {
  expect(await db.value(firstExample("hosting"))).toBe(true);
});

test("mail: the query shows a mail that was sent", async () => {
  await server.requestLink("ada@example.test");

  await expect
    .poll(() => db.sql(firstExample("mail")))
    .toContainEqual(expect.objectContaining({ recipient: "ada@example.test", status: "sent" }));
});

test("upgrading: the two commands of Postern's run, and the query names its last migration", async () => {
  const blocks = codeBlocks(pageOf("upgrading"));
  const commands = blocks[0].code.match(/^.*npx postern.*$/gm).join("\n");

  const output = await terminal(variables).run(commands.replace("APP_DIR", JSON.stringify(resolve("examples/blog"))));

  expect(output).toBe("The database is up to date.\nNo problems found.\n");
  expect(await db.value(blocks[1].code)).toBe(readdirSync("db/migrations/committed").sort().at(-1));
});

describe.skipIf(!curlPath)("with curl", () => {
  test("monitoring: the server is ready", async () => {
    expect(await follow("monitoring")).toContain("ok");
  });

  test("erasure: the export holds the person's address and their post", async () => {
    const output = await follow("erasure");

    expect(output).toContain("owner@acme.test");
    expect(output).toContain("Welcome to Acme");
  });

  test("vault: the key that was stored comes back", async () => {
    expect(await follow("vault")).toContain('"the-crm-key"');
  });

  test("the walkthrough's request gives the caller's rows", async () => {
    const { code } = codeBlocks("docs/concepts/walkthrough.md").find(({ language }) => language === "sh");

    expect(JSON.parse(await terminal(variables).run(code)).data.posts.nodes).toEqual([{ title: "Welcome to Acme" }]);
  });
});
