import { expect, test } from "vitest";
import { runCommand } from "../support/command.ts";
import { fileDatabase } from "../support/database.ts";
import { call } from "../support/functions.ts";

const db = await fileDatabase();

const admin = (...args) => runCommand(["admin", ...args], { env: { DATABASE_URL: db.urls.owner } });

test("postern admin makes, lists and dismisses a superadmin who has never signed in", async () => {
  await admin("grant", "Root@Example.test");
  const root = db.actor(await db.value("select postern.issue_token(postern.user_id('root@example.test'))"));
  expect((await call(root, "me")).is_superadmin).toBe(true);
  expect((await admin("list")).stdout).toContain("root@example.test");

  await admin("revoke", "root@example.test");

  expect((await call(root, "me")).is_superadmin).toBe(false);
  expect(await admin("grant", "root")).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("must be an email address"),
  });
});
