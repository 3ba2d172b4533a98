// Records what a release offers, and two databases that it has written. See docs/contributing.md.

import { cpSync, existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { embeddedUrl } from "../../server/database/embedded.ts";
import { createPool } from "../../server/database/pool.ts";
import { temporaryFolder } from "../support/app.ts";
import { outputOf } from "../support/children.ts";
import { asAdministrator, databaseUrl } from "../support/cluster.ts";
import { runCommand, startCommand } from "../support/command.ts";
import { httpClient } from "../support/http.ts";
import { startInstalledPostgres } from "../support/installed-postgres.ts";
import { freePort } from "../support/ports.ts";
import { SECRET } from "../support/server.ts";
import { startSmtp } from "../support/smtp.ts";
import { postgresBin } from "../support/tools.ts";
import { RELEASES, release } from "./archive.ts";
import { checkout } from "./checkout.ts";
import { readSurface } from "./surface/read.ts";
import { use } from "./use.ts";
import { graphqlVerdicts, sqlVerdicts } from "./verdicts.ts";

const { CHECKOUT, FORMAT = "" } = process.env;
if (!CHECKOUT || !/^\d+$/.test(FORMAT))
  throw new Error("Set CHECKOUT to the release's folder, and FORMAT to its number.");
if (!postgresBin) throw new Error("Recording needs Postgres 15, so that every supported version can load the dump.");
const source = checkout(CHECKOUT);
const target = release(FORMAT);
if (existsSync(target.path("surface.json"))) throw new Error(`Format ${FORMAT} is recorded already.`);

async function run(args, env) {
  const { status, stdout, stderr } = await runCommand(args, { env, command: source.command });
  expect(status, stderr).toBe(0);
  return stdout;
}

/** Runs the release's server for as long as `work` does. */
async function whileRunning(args, env, work) {
  const PORT = String(await freePort());
  const running = await startCommand(args, { env: { ...env, PORT }, command: source.command });
  const pool = createPool(env.DATABASE_URL ?? embeddedUrl(env.POSTERN_DATA_DIR));
  try {
    return await work(httpClient(`http://127.0.0.1:${PORT}`), pool);
  } finally {
    await pool.end();
    await running.stop();
  }
}

async function writeDatabase(name, storage, variables) {
  const { appDir } = target;
  const smtp = await startSmtp();
  onTestFinished(smtp.close);
  const kept = { POSTERN_URL: "http://localhost:3000", ...variables };
  const env = { ...storage, ...kept, SMTP_URL: smtp.url };

  const { credentials, verdicts } = await whileRunning(["start", appDir], env, async (server, pool) => {
    await pool.query("select postern.configure('sign_in_rate_limit', 1000)");
    await pool.query(readFileSync(join(import.meta.dirname, "long-lives.sql"), "utf8"));
    const credentials = await use({ server, smtp, pool, appDir });
    return { credentials, verdicts: { sql: await sqlVerdicts(pool, appDir, credentials.callers) } };
  });

  // A new server knows the rules that were made by hand. Without a worker, a mail stays in the queue.
  const waitingMail = "fay@acme.test";
  await whileRunning(["serve"], env, async (server, pool) => {
    verdicts.graphql = await graphqlVerdicts(server, appDir, credentials.callers);
    await server.post("/auth/magic-link", { email: waitingMail });
    await pool.query("drop schema recording cascade");
  });

  await run(["audit", "seal"], env);
  const checkpoints = await run(["audit", "checkpoint"], env);
  target.write(name, { env: kept, ...credentials, waitingMail, checkpoints });
  return verdicts;
}

async function emptyDatabase(cluster, name) {
  await asAdministrator(cluster, `create database ${name}`);
  return databaseUrl(cluster, name);
}

/** Plain statements only, so that any client can load it. */
async function dump(url) {
  const flags = ["--no-owner", "--rows-per-insert=1000", `--dbname=${url}`];
  const text = await outputOf(join(postgresBin, "pg_dump"), flags);
  return text.replace(/^\\(un)?restrict .*$/gm, "");
}

test(`record format ${FORMAT}`, async () => {
  if (!existsSync(target.appDir)) cpSync(RELEASES.at(-1).appDir, target.appDir, { recursive: true });
  const cluster = await startInstalledPostgres();
  onTestFinished(cluster.stop);

  const DATABASE_URL = await emptyDatabase(cluster, "used");
  const verdicts = await writeDatabase("postgres", { DATABASE_URL }, { POSTERN_SECRET: SECRET });
  target.pack("postgres.sql", await dump(DATABASE_URL));
  target.write("verdicts", verdicts);

  const POSTERN_DATA_DIR = temporaryFolder();
  expect(await writeDatabase("embedded", { POSTERN_DATA_DIR }, {})).toEqual(verdicts);
  target.packFolder("embedded", POSTERN_DATA_DIR);

  const { graphql, ...surface } = await readSurface(source, target.appDir, await emptyDatabase(cluster, "fresh"));
  target.pack("schema.graphql", graphql);
  target.write("surface", surface);
  await outputOf("biome", ["format", "--write", target.path(".")]);
});
