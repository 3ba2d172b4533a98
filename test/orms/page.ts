import { writeFileSync } from "node:fs";
import { join, relative } from "node:path";
import { packageRoot } from "../../server/core/package-info.ts";
import { codeBlocks } from "../support/manual.ts";

const blocks = codeBlocks("docs/guides/clients/orms.md").map(({ code }) => code);

/** The one block of the ORMs page that holds this text. */
export function block(text) {
  const found = blocks.filter((code) => code.includes(text));
  if (found.length !== 1) throw new Error(`${found.length} blocks hold ${text}`);
  return found[0];
}

export const RULES = block("postern.protect");
export const PRISMA_SCHEMA = block("model Task");

/** Writes an ORM's recipe as a module, on the database at `url`, and gives its path. */
export function writeRecipe(folder, orm, url) {
  const recipe = block({ prisma: "bindPrisma(", drizzle: "drizzle(", kysely: "new Kysely" }[orm]);
  const source = [block("new pg.Pool"), recipe, block("refusalOf(")]
    .join("\n")
    .replaceAll('"postern"', JSON.stringify(relative(folder, join(packageRoot, "server/index.ts"))))
    .replace("process.env.DATABASE_URL", JSON.stringify(url));
  const path = join(folder, `${orm}.ts`);
  writeFileSync(path, source);
  return path;
}
