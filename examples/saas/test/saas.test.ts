import { readFileSync } from "node:fs";
import { join } from "node:path";
import { createTestApp } from "postern/testing";
import { afterAll, expect, test } from "vitest";

const appDir = join(import.meta.dirname, "..");
const read = (path) => readFileSync(join(appDir, "prisma", path), "utf8");
const app = await createTestApp({
  appDir,
  prepare: (pool) => pool.query(read("migrations/0_init/migration.sql") + read("data.sql")),
});
afterAll(app.close);

test("someone who was there before reads their own invoices", async () => {
  const member = (await app.user("member@acme.test")).in({ id: "team_acme" });

  expect(member.key).toBe("usr_member");
  expect(await member.sql('select id from "Invoice"')).toEqual([{ id: "inv_2" }]);
  expect(await member.explain('"Invoice"', "read", "inv_1")).toContainEqual(
    expect.objectContaining({ allowed: false }),
  );
});

test("a new team and its members get rows, which their invoices point at", async () => {
  const initech = await app.organization("initech");
  const ada = await initech.member("ada");

  const made = await ada.sql(
    `insert into "Invoice" (id, title, cents) values ('new', 'Desk', 1) returning "teamId", "authorId"`,
  );

  expect(made).toEqual([{ teamId: initech.key, authorId: ada.key }]);
  expect(await ada.tries(`update "User" set email = 'other@example.test'`)).toBe(false);
});
