import { chmodSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { onTestFinished, vi } from "vitest";
import { createPool } from "../../server/database/pool.ts";
import { temporaryFolder } from "../support/app.ts";
import { startChild } from "../support/children.ts";
import { freePort } from "../support/ports.ts";
import { pgbouncerPath, unprivileged } from "../support/tools.ts";

export const POOLED = { POSTERN_POOL_MODE: "transaction" };

/** The database's URLs through a PgBouncer that has three connections for each login. */
export async function throughPgbouncer(db, mode = "transaction") {
  const [folder, port] = [temporaryFolder(), await freePort()];
  const logins = ["owner", "gateway", "worker"].map((login) => [login, new URL(db.urls[login])]);
  const [[, target]] = logins;
  chmodSync(folder, 0o755);
  writeFileSync(join(folder, "users"), logins.map(([, url]) => `"${url.username}" "${url.password}"\n`).join(""));
  const settings = `[databases]
    * = host=${target.hostname} port=${target.port || 5432}
    [pgbouncer]
    pool_mode = ${mode}
    default_pool_size = 3
    server_round_robin = 1
    listen_addr = 127.0.0.1
    listen_port = ${port}
    unix_socket_dir =
    auth_type = scram-sha-256
    auth_file = users`;
  writeFileSync(join(folder, "pgbouncer.ini"), settings);
  const child = startChild(pgbouncerPath, ["pgbouncer.ini"], { cwd: folder, ...unprivileged() });
  onTestFinished(child.abort);

  const urls = Object.fromEntries(
    logins.map(([login, url]) => [login, Object.assign(url, { host: `127.0.0.1:${port}` }).href]),
  );
  const pool = createPool(urls.owner);
  onTestFinished(() => pool.end());
  await vi.waitFor(() => pool.query("select"), { timeout: 30_000 });
  return { urls, pool };
}
