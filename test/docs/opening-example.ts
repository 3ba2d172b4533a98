import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { packageRoot } from "../../server/core/package-info.ts";
import { outputOf } from "../support/children.ts";
import { environment, FROM_SOURCE } from "../support/command.ts";
import { codeBlocks } from "../support/manual.ts";
import { packageFolder } from "../support/prisma.ts";

/** The blocks above a page's first section. */
function openingBlocks(page) {
  const [opening] = readFileSync(page, "utf8").split("\n## ");
  return codeBlocks(page).slice(0, (opening.match(/^```\w/gm) ?? []).length);
}

/** A reader's terminal, in a new folder. Its variables last from one script to the next. */
export function terminal(variables) {
  const cwd = packageFolder();
  const npx = `npx() { shift; ${FROM_SOURCE.map((word) => JSON.stringify(word)).join(" ")} "$@"; }`;
  writeFileSync(join(cwd, "variables"), "");

  async function run(script, more = {}) {
    const lines = ["set -euo pipefail", npx, ". ./variables", "set -a", script, "export -p > variables"];
    const env = environment({ no_proxy: "*", ...variables, ...more });
    return outputOf("bash", ["-c", lines.join("\n")], { cwd, env });
  }

  const source = JSON.stringify(join(packageRoot, "server/index.ts"));
  const write = (name, text) => writeFileSync(join(cwd, name), text.replace('from "postern"', `from ${source}`));
  return { run, write };
}

/**
 * Does what a page's opening blocks say, and gives the last output. A `json` or `text` block must equal the output
 * before it. `byHand` is what the reader does between the first two scripts: it gets the first one's output, and gives
 * variables. `edit` points SQL at a stand-in.
 */
export async function followOpening(page, { shell, sql, graphql, byHand, edit = (code) => code }) {
  let output = "";
  let scripts = 0;

  for (const { lead, language, code } of openingBlocks(page)) {
    const [, file] = /^Write `(.+)`:$/.exec(lead) ?? [];
    if (file) shell.write(file, code);
    else if (language === "sql") await sql(edit(code));
    else if (language === "sh") output = await shell.run(code, scripts++ === 1 ? await byHand?.(output) : {});
    else if (language === "graphql") output = await graphql(code);
    else if (language === "json") expect(JSON.parse(output)).toEqual(JSON.parse(code));
    else if (language === "text") expect(output).toBe(code);
    else throw new Error(`${page} opens with a block of ${language}, which cannot be run`);
  }
  return output;
}
