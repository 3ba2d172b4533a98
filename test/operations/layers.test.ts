import { cpSync, mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { packageRoot } from "../../server/core/package-info.ts";
import { temporaryFolder } from "../support/app.ts";
import { runChild } from "../support/children.ts";

const LINES = [
  "cli testing",
  "app",
  "console",
  "rest oidc",
  "auth graphql",
  "ui",
  "http",
  "migrate",
  "database",
  "core",
];
const PARTS = LINES.flatMap((line, depth) => line.split(" ").map((name) => ({ name, depth })));

/** The files that Biome refuses, in a project that has only these and our configuration. */
async function refused(files) {
  const cwd = temporaryFolder();
  for (const path of ["biome.json", "package.json", ".gitignore", "server/layers.grit"]) {
    cpSync(join(packageRoot, path), join(cwd, path));
  }
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(cwd, path)), { recursive: true });
    writeFileSync(join(cwd, path), text);
  }
  const biome = join(packageRoot, "node_modules/.bin/biome");
  const { stdout } = await runChild(biome, ["lint", "--reporter=json", "--max-diagnostics=none"], { cwd });
  const errors = JSON.parse(stdout).diagnostics.filter(({ severity }) => severity === "error");
  return errors.map(({ location }) => location.path).sort();
}

test("a part of server/ may import exactly the parts on lower lines", async () => {
  const pairs = PARTS.flatMap((from) => PARTS.filter((to) => to !== from).map((to) => ({ from, to })));
  const pathOf = ({ from, to }) => `server/${from.name}/uses-${to.name}.ts`;
  const files = Object.fromEntries(pairs.map((pair) => [pathOf(pair), `import "../${pair.to.name}/file.ts";`]));
  const notDownward = pairs.filter(({ from, to }) => to.depth <= from.depth);

  expect(await refused(files)).toEqual(notDownward.map(pathOf).sort());
});

test("no other form of import gets round the layers, and no cycle is allowed", async () => {
  const good = {
    "server/index.ts": 'export * from "./app/file.ts";',
    "server/ui/deep/down.ts": 'import "../../http/file.ts"; import "../app.ts";',
    "server/ui/worker.ts": 'import "../../worker/index.ts";',
    "server/ui/dependency.ts": 'import "postgraphile/graphql";',
  };
  const bad = {
    "server/ui/deep/up.ts": 'import "../../app/file.ts";',
    "server/ui/type.ts": 'import type { A } from "../app/file.ts"; export type B = A;',
    "server/ui/dynamic.ts": 'await import("../app/file.ts");',
    "server/ui/passed-on.ts": 'export * from "../app/file.ts";',
    "server/ui/entry.ts": 'import "../index.ts";',
    "server/ui/inside-worker.ts": 'import "../../worker/run.ts";',
    "server/ui/dev-dependency.ts": 'import "kysely";',
    "server/ui/hen.ts": 'import type { Egg } from "./egg.ts"; export type Hen = Egg[];',
    "server/ui/egg.ts": 'import type { Hen } from "./hen.ts"; export type Egg = Hen[];',
    "server/client/unlisted.ts": 'import "../core/file.ts";',
    "worker/server.ts": 'import "../server/core/file.ts";',
  };

  expect(await refused({ ...good, ...bad })).toEqual(Object.keys(bad).sort());
});

test("no folder of the server, the SQL or the manual has over 20 entries", () => {
  const entries = ["server", "db/functions", "docs"].flatMap((top) =>
    readdirSync(top, { recursive: true, withFileTypes: true }),
  );
  const folders = Map.groupBy(entries, ({ parentPath }) => parentPath);

  expect([...folders].filter(([, inside]) => inside.length > 20).map(([folder]) => folder)).toEqual([]);
});
