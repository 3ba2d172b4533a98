import { execFile } from "node:child_process";
import { chownSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { freePort } from "./ports.ts";
import { SETTINGS } from "./postgres.ts";
import { postgresBin, unprivileged } from "./tools.ts";

/**
 * Starts a throwaway cluster of the machine's own Postgres, which comes with pg_dump and with extensions.
 * With `follows`, it is a streaming replica of the cluster at that URL. `files` go into its data directory.
 */
export async function startInstalledPostgres({ follows, files = {} } = {}) {
  const folder = mkdtempSync(join(tmpdir(), "postern-postgres-"));
  const user = unprivileged();
  if (user.uid) chownSync(folder, user.uid, user.gid);
  const run = (program, ...args) =>
    promisify(execFile)(join(postgresBin, program), ["--pgdata=data", ...args], { cwd: folder, ...user });

  const port = await freePort();
  const flags = [...SETTINGS, `port=${port}`].map((setting) => `-c ${setting}`).join(" ");
  if (follows)
    await run("pg_basebackup", `--dbname=${follows}`, "--write-recovery-conf", "--checkpoint=fast", "--no-sync");
  else await run("initdb", "--username=postgres", "--auth=trust", "--encoding=UTF8", "--locale=C.UTF-8", "--no-sync");
  for (const [name, content] of Object.entries(files)) {
    writeFileSync(join(folder, "data", name), content, { mode: 0o600 });
    if (user.uid) chownSync(join(folder, "data", name), user.uid, user.gid);
  }
  await run("pg_ctl", "--log=log", `--options=${flags}`, "start");
  return {
    url: `postgres://postgres@127.0.0.1:${port}/postgres`,
    async stop() {
      await run("pg_ctl", "--mode=immediate", "stop");
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
