import { join } from "node:path";
import { expect, test } from "vitest";
import { temporaryFolder } from "../support/app.ts";
import { runCommand, startCommand } from "../support/command.ts";
import { testDatabase } from "../support/database.ts";

test("every command explains itself", async () => {
  const { stdout } = await runCommand(["--help"]);
  const commands = [...stdout.split("Commands:")[1].matchAll(/^ {2}(?!help)([a-z-]+)/gm)].map(([, name]) => name);
  expect(commands).toEqual(expect.arrayContaining(["start", "migrate", "serve", "work", "init", "sql"]));

  for (const name of commands) {
    expect(await runCommand([name, "--help"])).toMatchObject({
      status: 0,
      stdout: expect.stringContaining(`Usage: postern ${name}`),
    });
  }
});

test("a folder that is no app is refused before anything is made", async () => {
  const { status, stderr } = await runCommand(["start", "nowhere"], { cwd: temporaryFolder() });

  expect([status, stderr]).toEqual([1, expect.stringContaining("nowhere is not an app directory")]);
});

test("init writes an app, on which two first starts at once both succeed", { timeout: 180_000 }, async () => {
  const [db, appDir] = [await testDatabase({ empty: true }), join(temporaryFolder(), "my app")];
  expect((await runCommand(["init", appDir])).status).toBe(0);
  expect(await runCommand(["init", appDir])).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("exists already"),
  });

  const start = () =>
    startCommand(["start", appDir], { env: { DATABASE_URL: db.urls.owner, POSTERN_DATA_DIR: temporaryFolder() } });
  const [first, second] = await Promise.all([start(), start()]);

  const { owner } = await db.organization();
  await first.as(owner).graphql('mutation { createNote(input: {note: {body: "Hi"}}) { note { id } } }');
  expect(await second.as(owner).graphql("{ notes { nodes { body } } }")).toEqual({
    notes: { nodes: [{ body: "Hi" }] },
  });
});
