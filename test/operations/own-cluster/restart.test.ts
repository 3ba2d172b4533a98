import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { furnishCluster, nameCluster } from "../../support/cluster.ts";
import { testDatabase } from "../../support/database.ts";
import { startPostgres } from "../../support/postgres.ts";
import { CREATE_POST, serve, signIn, testSmtp, underLoad, work } from "../parts.ts";

test("Postgres crashes under load: requests get 503, then all carries on, and nothing acknowledged is lost", async () => {
  const postgres = await startPostgres();
  onTestFinished(postgres.stop);
  const db = await testDatabase({ cluster: await furnishCluster(nameCluster(postgres.url)), appDir: "examples/blog" });
  const smtp = await testSmtp();
  const server = await serve(db, { POSTERN_METRICS_PORT: "0" });
  await work(db, smtp);
  const owner = server.as((await db.organization()).owner);

  const [acknowledged, outcomes] = [[], new Set()];
  const stop = underLoad(8, async (title) => {
    outcomes.add((await owner.get("/v1/me")).status);
    await owner.graphql(CREATE_POST, { title }).then(
      () => acknowledged.push(title),
      ({ code }) => outcomes.add(code) && sleep(20),
    );
  });
  // One mail is accepted, and one refused for now, at a moment when the worker cannot record either.
  const crashed = Promise.withResolvers();
  smtp.hold = () => crashed.promise;
  smtp.refuse = (address) => address === "refused@example.test" && 451;
  for (const name of ["accepted", "refused"]) await server.post("/auth/magic-link", { email: `${name}@example.test` });
  await expect.poll(() => smtp.attempts.length === 2 && acknowledged.length > 20).toBe(true);

  await postgres.crash();
  crashed.resolve();
  const { token } = await smtp.take("accepted@example.test");
  smtp.refuse = () => undefined;
  const whileDown = {
    health: (await server.get("/healthz")).status,
    readiness: (await server.get("/readyz")).status,
    page: (await server.page("/auth/sign-in")).status,
    signIn: (await server.post("/auth/magic-link", { email: "unlucky@example.test" })).status,
    metric: /^postern_database_up (.)/m.exec((await server.get(server.metricsUrl)).text)[1],
  };
  const before = acknowledged.length;
  await postgres.start();
  await expect.poll(() => acknowledged.length).toBeGreaterThan(before + 20);
  await stop();

  expect(whileDown).toEqual({ health: 200, readiness: 503, page: 503, signIn: 503, metric: "0" });
  expect(outcomes).toEqual(new Set([200, 503, "unavailable"]));
  expect(await db.column("select title from app.posts")).toEqual(expect.arrayContaining(acknowledged));
  expect((await server.get("/readyz")).status).toBe(200);
  expect(await signIn(smtp, "later@example.test", server)).toHaveProperty("access_token");
  await db.sql(`
    update postern_jobs._private_jobs set locked_at = locked_at - interval '1 minute';
    select postern_private.renew_job_leases('{}')`);
  await smtp.take("refused@example.test");
  expect((await server.post("/auth/magic-link/verify", { token })).status).toBe(200);
  expect(smtp.attempts.filter((address) => address === "accepted@example.test")).toHaveLength(1);
});
