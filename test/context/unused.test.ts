import { globSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";

const read = (pattern) => globSync(pattern).map((path) => readFileSync(path, "utf8"));
const SQL = read(["db/load.sql", "db/{functions,policies}/**/*.sql"]);
const TYPESCRIPT = read("{server,worker}/**/*.ts");

const DEFINITION = /^create or replace (?:function|view) postern_private\.(\w+)/;
const ERROR_CODE = /'(\w+)', [45]\d\d,/g;

/** The private functions and views, and the error codes, that nothing names but their own definition, a grant or a comment. */
function unused(sqlFiles) {
  const statements = sqlFiles.flatMap((sql) => sql.replace(/^ *--.*\n/gm, "").split(/\n\n(?=\S)/));
  const defined = [];
  const named = new Set(TYPESCRIPT.flatMap((source) => source.match(/\w+/g)));

  for (const statement of statements) {
    const own = [DEFINITION.exec(statement)?.[1], ...[...statement.matchAll(ERROR_CODE)].map(([, code]) => code)];
    defined.push(...own.filter(Boolean));
    for (const word of statement.replace(/grant execute[^;]*;/g, "").match(/\w+/g) ?? []) {
      if (!own.includes(word)) named.add(word);
    }
  }

  // Lint finds its checks by their prefix. The compiler puts some names together, as compile_ and a node's op.
  const isUsed = (name) => named.has(name) || named.has(name.replace(/^(compile|json)_/, ""));
  return defined.filter((name) => !name.startsWith("lint_") && !isUsed(name));
}

test("every private function, view and error code is used", () => {
  expect(unused(SQL)).toEqual([]);
});

test("one that is only granted, mentioned or called by itself is found", () => {
  const leftOver = [
    "select postern_private.define_error('never_raised', 400, 'No.');",
    "-- See postern_private.left_over.\ncreate or replace function postern_private.left_over() returns int return left_over();",
    "grant execute on function postern_private.left_over to postern_app;",
  ];

  expect(unused([...SQL, leftOver.join("\n\n")])).toEqual(["never_raised", "left_over"]);
});
