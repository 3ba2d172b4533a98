import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { runCommand } from "../support/command.ts";
import { brokenLinks } from "./links.ts";

test("every link and path in the repository leads somewhere, and the index lists every page", () => {
  expect(brokenLinks(".", ["test/docs/links.test.ts"])).toEqual([]);
});

test("the page that --help names can be opened from any folder, and is in the package", async () => {
  const { stdout } = await runCommand(["--help"], { cwd: tmpdir() });

  const [, page] = /see (\/.+\.md)/.exec(stdout);

  expect(existsSync(page)).toBe(true);
  expect(JSON.parse(readFileSync("package.json", "utf8")).files).toContain("docs");
});

describe("the check itself", () => {
  const SOUND = {
    "README.md": "[Index](docs/README.md), [a folder](server/), [elsewhere](https://example.com/x#y), `server/main.ts`",
    "docs/README.md": "# Index\n\n[Top](#index), [guide](guides/a.md#the-v1-api), [again](guides/a.md#the-v1-api-1)",
    "docs/guides/a.md": "## The `/v1` API\n\n## The `/v1` API\n\n`db/mine.sql`\n\n```sh\n# Comment [x](y.md)\n```",
    "server/main.ts": '// See docs/guides/a.md.\nfail(join(packageRoot, "docs/guides/a.md#the-v1-api"));',
    "db/load.sql": "-- See docs/guides/a.md.\nraise 'See node_modules/postern/docs/guides/a.md';",
  };

  function check(additions) {
    const root = mkdtempSync(join(tmpdir(), "postern-links-"));
    onTestFinished(() => rmSync(root, { recursive: true }));
    for (const path of Object.keys({ ...SOUND, ...additions })) {
      mkdirSync(dirname(join(root, path)), { recursive: true });
      writeFileSync(join(root, path), `${SOUND[path] ?? ""}\n\n${additions[path] ?? ""}\n`);
    }
    return brokenLinks(root);
  }

  test("passes sound links", () => {
    expect(check({})).toEqual([]);
  });

  test.each([
    ["a missing page", "README.md", "[x](docs/b.md)", "README.md links to docs/b.md"],
    ["a page in the wrong case", "README.md", "[x](docs/readme.md)", "README.md links to docs/readme.md"],
    ["a link from the root", "README.md", "[x](/docs/README.md)", "README.md links to /docs/README.md"],
    ["a missing image", "README.md", "![x](x.png)", "README.md links to x.png"],
    ["a link by reference", "README.md", "[x][y]\n\n[y]: b.md", "README.md links to b.md"],
    ["a link in a table", "README.md", "| a |\n| - |\n| [x](b.md) |", "README.md links to b.md"],
    ["a link outside docs", "examples/a/README.md", "[x](b.sql)", "examples/a/README.md links to b.sql"],
    ["a missing anchor", "README.md", "[x](docs/README.md#gone)", "README.md links to docs/README.md#gone"],
    ["a missing anchor on the same page", "README.md", "[x](#gone)", "README.md links to #gone"],
    ["an anchor inside a code block", "docs/guides/a.md", "[x](#comment-x)", "docs/guides/a.md links to #comment-x"],
    ["a page that is not in the index", "docs/b.md", "# B", "docs/README.md does not list docs/b.md"],
    ["a source path in backticks", "docs/guides/a.md", "`server/b.ts`", "docs/guides/a.md names server/b.ts"],
    ["a SQL path in backticks", "README.md", "`db/b.sql`", "README.md names db/b.sql"],
    ["a page in a comment", "server/main.ts", "// docs/b.md", "server/main.ts names docs/b.md"],
    ["a page in a SQL message", "db/load.sql", "raise 'See docs/b.md.';", "db/load.sql names docs/b.md"],
    ["an anchor in a message", "server/main.ts", '"docs/README.md#b"', "server/main.ts names docs/README.md#b"],
    [
      "a message that assumes a checkout",
      "server/main.ts",
      'fail("See docs/README.md.");',
      "server/main.ts shows docs/README.md without the package's folder",
    ],
  ])("finds %s", (_kind, file, text, problem) => {
    expect(check({ [file]: text })).toEqual([problem]);
  });
});
