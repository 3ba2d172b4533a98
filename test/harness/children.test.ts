import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { packageRoot } from "../../server/core/package-info.ts";
import { temporaryFolder, writeApp } from "../support/app.ts";
import { endingChildren, runChild, scratchFolder, startChild, startService } from "../support/children.ts";
import { startCluster } from "../support/postgres.ts";
import { packageFolder } from "../support/prisma.ts";

/** A shell script that ignores SIGTERM, starts a child of its own, and notes both ids in the file that it is given. */
const FAMILY = `trap '' TERM; sleep 600 & echo $$ $! > "$0"; echo started`;
const STUBBORN = `${FAMILY}; wait`;

function notebook() {
  const path = join(temporaryFolder(), "ids");
  const ids = () => readFileSync(path, "utf8").trim().split(" ");
  async function living() {
    const { stdout } = await runChild("ps", ["-o", "stat=", "-p", ids().join(",")]);
    // An orphan that has ended stays listed until it is collected.
    return stdout.split("\n").filter((state) => /^\s*[^Z\s]/.test(state)).length;
  }
  return { path, living };
}

test("a child that ignores its stop is killed, with its own child", async () => {
  const { path, living } = notebook();
  const child = await startService("sh", ["-c", STUBBORN, path], { ready: /started/, graceMs: 50 });
  expect(await living()).toBe(2);

  expect(await child.stop()).toBe(null);

  await expect.poll(living).toBe(0);
});

test.for([
  ["times out", STUBBORN, /was not ready after 1500 ms: started/],
  ["fails", `${FAMILY}; exit 3`, /ended with 3: started/],
])("a start that %s leaves nothing running", async ([, script, cause]) => {
  const { path, living } = notebook();

  await expect(startService("sh", ["-c", script, path], { ready: /never/, startMs: 1500 })).rejects.toThrow(cause);

  await expect.poll(living).toBe(0);
});

test("a missing program is named", async () => {
  await expect(startService("no-such-program", [], { ready: /./ })).rejects.toThrow("no-such-program ENOENT");
});

test("a cluster that cannot start leaves no folder", async () => {
  const before = readdirSync(scratchFolder);

  await expect(startCluster(scratchFolder, { create: ({ write }) => write("note", "") })).rejects.toThrow("ENOENT");

  expect(readdirSync(scratchFolder)).toEqual(before);
});

test("work that goes on after its end can start nothing", async () => {
  const ended = Promise.withResolvers();
  let late = null;
  await endingChildren(async () => {
    late = ended.promise.then(() => startChild("sleep", ["600"]));
  });

  ended.resolve();

  await expect(late).rejects.toThrow("the test that wants it has ended");
});

test("a run ends the children of a test that times out, and all the rest when it is killed", async () => {
  const [first, second, folder] = [notebook(), notebook(), packageFolder()];
  const support = join(packageRoot, "test/support");
  const tests = `
    import { writeSync } from "node:fs";
    import { tmpdir } from "node:os";
    import { test } from "vitest";
    import { runChild, startService } from ${JSON.stringify(join(support, "children.ts"))};
    const [script, first, second] = ${JSON.stringify([STUBBORN, first.path, second.path])};
    test("times out", { timeout: 1500 }, () => runChild("sh", ["-c", script, first]));
    test("is interrupted", { timeout: 0 }, async () => {
      const child = await startService("sh", ["-c", script, second], { ready: /started/ });
      writeSync(1, "waiting in " + tmpdir() + "\\n");
      await child.ended;
    });`;
  const config = JSON.stringify({ cacheDir: "cache", test: { setupFiles: join(support, "file-setup.ts") } });
  writeApp({ "run.test.js": tests, "vitest.config.mjs": `export default ${config}` }, folder);
  const ready = /waiting in (.*)\n/;
  const run = await startService(process.execPath, ["node_modules/vitest/vitest.mjs", "run"], { cwd: folder, ready });
  const [, itsFolder] = ready.exec(run.output);
  await expect.poll(first.living).toBe(0);
  expect([await second.living(), existsSync(itsFolder), dirname(itsFolder)]).toEqual([2, true, scratchFolder]);

  await run.stop("SIGKILL");

  await expect.poll(second.living).toBe(0);
  await expect.poll(() => existsSync(itsFolder)).toBe(false);
});
