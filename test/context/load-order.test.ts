import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { outputOf } from "../support/children.ts";
import { testDatabase } from "../support/database.ts";
import { postgresBin } from "../support/tools.ts";

test("db/load.sql names every file of functions and policies, once", () => {
  const named = [...readFileSync("db/load.sql", "utf8").matchAll(/^\\ir (.+)$/gm)].map(([, name]) => name);
  const present = readdirSync("db", { recursive: true }).filter((name) => /^(functions|policies)\/.*\.sql$/.test(name));

  expect(named.sort()).toEqual(present.sort());
});

test.skipIf(!postgresBin)("psql runs it, which restores a function that was changed by hand", async () => {
  const db = await testDatabase();
  await db.sql("create or replace function postern_private.is_upgrading() returns boolean return true");

  await outputOf(join(postgresBin, "psql"), [
    "--no-psqlrc",
    "--single-transaction",
    "--set=ON_ERROR_STOP=1",
    "--file=db/load.sql",
    db.pools.owner.options.connectionString,
  ]);

  expect(await db.column("select postern_private.is_upgrading()")).toEqual([false]);
});
