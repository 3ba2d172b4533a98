import { onTestFinished } from "vitest";
import { startStandalone } from "../../server/app/standalone.ts";
import { httpClient } from "../support/http.ts";
import { SECRET } from "../support/server.ts";
import { startSmtp } from "../support/smtp.ts";

// Servers and workers one by one, for tests that need none, two, or one that they can stop.

export const SHARED = { PORT: "0", POSTERN_SECRET: SECRET, POSTERN_URL: "http://127.0.0.1:1" };

async function startPart(parts, env, cleanUp) {
  const logs = [];
  const running = await startStandalone({ ...SHARED, ...env }, parts, { write: (line) => logs.push(JSON.parse(line)) });
  cleanUp(running.close);
  const { close, metricsUrl, config } = running;
  return { ...httpClient(`http://127.0.0.1:${config.port}`), close, metricsUrl, logs };
}

export const serve = (db, env = {}, cleanUp = onTestFinished) =>
  startPart({ serve: "alone" }, { DATABASE_URL: db.urls.gateway, ...env }, cleanUp);

export const work = (db, smtp, env = {}, cleanUp = onTestFinished) =>
  startPart({ work: true }, { DATABASE_URL: db.urls.worker, SMTP_URL: smtp.url, ...env }, cleanUp);

export async function testSmtp(options = {}) {
  const smtp = await startSmtp(0, options);
  onTestFinished(smtp.close);
  return smtp;
}

/** Signs in by magic link, asking one server and finishing at another. Gives the tokens. */
export async function signIn(smtp, email, asked, finishing = asked) {
  await asked.post("/auth/magic-link", { email });
  const { token } = await smtp.take(email, /^Sign in/);
  return (await finishing.post("/auth/magic-link/verify", { token })).body;
}

/** Has each of `clients` loops call `step` until the function that it gives is called. */
export function underLoad(clients, step) {
  let isRunning = true;
  const loops = Array.from({ length: clients }, async (_, client) => {
    for (let round = 0; isRunning && round < 10_000; round++) await step(`${client}-${round}`);
  });
  const stop = () => {
    isRunning = false;
    return Promise.all(loops);
  };
  onTestFinished(stop);
  return stop;
}

export const CREATE_POST = "mutation ($title: String!) { createPost(input: {post: {title: $title}}) { post { id } } }";

/** Keeps a table locked until the function that it gives is called. */
export async function holdTable(db, table) {
  const client = await db.pools.owner.connect();
  await client.query(`begin; lock table ${table}`);
  let released = null;
  const release = () => (released ??= client.query("rollback").finally(() => client.release()));
  onTestFinished(release);
  return release;
}

export const countWaiting = (db) =>
  db.value(`
    select count(*)::int from pg_locks
    where not granted and database = (select oid from pg_database where datname = current_database())`);
