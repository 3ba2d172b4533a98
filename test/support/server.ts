import { afterAll, onTestFinished } from "vitest";
import { startStandalone } from "../../server/app/standalone.ts";
import { graphqlRoutes } from "../../server/graphql/routes.ts";
import { findAppSchemas } from "../../server/graphql/schema.ts";
import { cookieOf, httpClient } from "./http.ts";
import { startSmtp } from "./smtp.ts";

export const SECRET = "5e".repeat(32);

/**
 * Building the GraphQL schema is most of a server's start. Without an app it is Postern's own, the same in each test,
 * so it waits for a request.
 */
async function graphql(services) {
  const appSchemas = await findAppSchemas(services.database.pool, services.config.schemas);
  if (appSchemas.length > 0) return graphqlRoutes(services);
  let built = null;
  return async (request, response, next) => {
    if (!/^\/graphi?ql/i.test(request.path)) return next();
    built ??= graphqlRoutes({ ...services, config: { ...services.config, schemas: [] } });
    return (await built)(request, response, next);
  };
}

/** The server and the worker, each on a login that holds only its own role, and a real SMTP server. */
async function startServer(cleanUp, db, env = {}) {
  const smtp = await startSmtp();
  const logs = [];
  const logTo = { write: (line) => logs.push(JSON.parse(line)) };
  const shared = { PORT: "0", POSTERN_SECRET: SECRET, POSTERN_LOG_LEVEL: "debug", SMTP_URL: smtp.url, ...env };
  const stops = [smtp.close];
  cleanUp(async () => {
    for (const stop of stops.toReversed()) await stop();
  });

  const server = await startStandalone(
    { ...shared, DATABASE_URL: db.urls.gateway },
    { serve: "alone", graphql },
    logTo,
  );
  stops.push(server.close);
  const workerEnv = { POSTERN_URL: server.config.url, ...shared, DATABASE_URL: db.urls.worker };
  stops.push((await startStandalone(workerEnv, { work: true }, logTo)).close);
  const client = httpClient(`http://127.0.0.1:${server.config.port}`);

  async function requestLink(email, extra = {}) {
    await client.post("/auth/magic-link", { email, ...extra });
    return smtp.take(email);
  }

  /** Signs in by magic link as a form would, and gives a client that sends the cookie. */
  async function signInWithCookie(email) {
    const { token } = await requestLink(email);
    return client.with({ cookie: cookieOf(await client.form("/auth/magic-link/verify", { token })) });
  }

  return { ...client, smtp, logs, requestLink, signInWithCookie };
}

/** A server for a whole test file. Its tests share one client address, so the sign-in limit is lifted. */
export async function fileServer(db, env) {
  await db.sql("select postern.configure('sign_in_rate_limit', 100000)");
  return startServer(afterAll, db, env);
}

/** A server for the one test that calls it. */
export const testServer = (db, env) => startServer(onTestFinished, db, env);
