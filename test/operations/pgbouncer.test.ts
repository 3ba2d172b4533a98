import { spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { readConfig } from "../../server/config.ts";
import { createPool } from "../../server/database/pool.ts";
import { migrate } from "../../server/migrate/migrate.ts";
import { examine } from "../../server/operations/doctor.ts";
import { committed, temporaryFolder, writeApp } from "../support/app.ts";
import { testDatabase } from "../support/database.ts";
import { freePort } from "../support/ports.ts";
import { pgbouncerPath, unprivileged } from "../support/tools.ts";
import { CREATE_POST, serve, signIn, testSmtp, work } from "./parts.ts";

const POOLED = { POSTERN_POOL_MODE: "transaction" };

/** The database's URLs through a PgBouncer that has three connections for each login. */
async function throughPgbouncer(db) {
  const [folder, port] = [temporaryFolder(), await freePort()];
  const logins = ["owner", "gateway", "worker"].map((login) => [login, new URL(db.urls[login])]);
  const [[, target]] = logins;
  chmodSync(folder, 0o755);
  writeFileSync(join(folder, "users"), logins.map(([, url]) => `"${url.username}" "${url.password}"\n`).join(""));
  const settings = `[databases]
    * = host=${target.hostname} port=${target.port || 5432}
    [pgbouncer]
    pool_mode = transaction
    default_pool_size = 3
    server_round_robin = 1
    listen_addr = 127.0.0.1
    listen_port = ${port}
    unix_socket_dir =
    auth_type = scram-sha-256
    auth_file = users`;
  writeFileSync(join(folder, "pgbouncer.ini"), settings);
  const child = spawn(pgbouncerPath, ["pgbouncer.ini"], { cwd: folder, stdio: "ignore", ...unprivileged() });
  const exited = once(child, "exit");
  onTestFinished(() => child.kill("SIGKILL") && exited);

  const urls = Object.fromEntries(
    logins.map(([login, url]) => [login, Object.assign(url, { host: `127.0.0.1:${port}` }).href]),
  );
  const pool = createPool(urls.owner);
  onTestFinished(() => pool.end());
  await vi.waitFor(() => pool.query("select"), { timeout: 30_000 });
  return { urls, pool };
}

test.skipIf(!pgbouncerPath)("Postern installs, signs in and keeps tenants apart through PgBouncer", async () => {
  const [db, smtp] = [await testDatabase({ empty: true }), await testSmtp()];
  const pooled = await throughPgbouncer(db);
  const install = () => migrate(pooled.pool, { appDir: "examples/blog", sharesSessions: true });
  await Promise.all([install(), install()]);
  expect(await db.value("select count(*)::int from postern_public.organizations")).toBe(2);

  const server = await serve(pooled, POOLED);
  const worker = await work(pooled, smtp, POOLED);
  expect(await signIn(smtp, "pooled@example.test", server)).toHaveProperty("access_token");

  const tenants = [await db.organization(), await db.organization(), await db.organization()];
  for (const { owner, slug } of tenants) await server.as(owner).graphql(CREATE_POST, { title: slug });
  const visits = Array.from({ length: 60 }, async (_, index) => {
    const { owner, slug } = tenants[index % 3];
    expect(await server.as(owner).graphql("{ posts { nodes { title } } }")).toEqual({
      posts: { nodes: [{ title: slug }] },
    });
    expect((await server.as(owner).get("/v1/me")).text).toContain(owner.email);
    expect(await server.graphql("{ posts { totalCount } }")).toEqual({ posts: { totalCount: 0 } });
  });
  await Promise.all(visits);
  expect([...server.logs, ...worker.logs].filter(({ level }) => level >= 40)).toEqual([]);
});

test.skipIf(!pgbouncerPath)("what does not work through PgBouncer is named", async () => {
  const pooled = await throughPgbouncer(await testDatabase());
  const levelOf = async (check, env) =>
    (await examine(readConfig({ DATABASE_URL: pooled.urls.gateway, ...env }))).find((found) => found.check === check)
      .level;
  const appDir = writeApp(committed("--! no-transaction\nselect 1;"));

  await expect(serve(pooled)).rejects.toThrow("set POSTERN_POOL_MODE=transaction");
  await expect(migrate(pooled.pool, { appDir, sharesSessions: true })).rejects.toThrow("straight on Postgres");
  expect([await levelOf("pooler"), await levelOf("pooler", POOLED)]).toEqual(["warning", "ok"]);
  expect(await levelOf("timeout", POOLED)).toBe("warning");
});
