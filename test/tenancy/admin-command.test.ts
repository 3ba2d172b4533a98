import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { fileDatabase } from "../support/database.ts";
import { call } from "../support/functions.ts";

const db = await fileDatabase();

async function admin(...args) {
  const env = { DATABASE_URL: db.urls.owner };
  return (await promisify(execFile)(process.execPath, ["server/cli/main.ts", "admin", ...args], { env })).stdout;
}

test("postern admin makes, lists and dismisses a superadmin who has never signed in", async () => {
  await admin("grant", "Root@Example.test");
  const root = db.actor(await db.value("select postern.issue_token(postern.user_id('root@example.test'))"));
  expect((await call(root, "me")).is_superadmin).toBe(true);
  expect(await admin("list")).toContain("root@example.test");

  await admin("revoke", "root@example.test");

  expect((await call(root, "me")).is_superadmin).toBe(false);
  await expect(admin("grant", "root")).rejects.toMatchObject({
    code: 1,
    stderr: expect.stringContaining("must be an email address"),
  });
});
