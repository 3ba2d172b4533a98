import { expect, onTestFinished, test } from "vitest";
import { withPrincipal } from "../../../server/app/with-principal.ts";
import { createPool } from "../../../server/database/pool.ts";
import { furnishCluster, nameCluster } from "../../support/cluster.ts";
import { testDatabase } from "../../support/database.ts";
import { startInstalledPostgres } from "../../support/installed-postgres.ts";
import { postgresBin } from "../../support/tools.ts";
import { serve } from "../parts.ts";

test.skipIf(!postgresBin)("a streaming replica applies the rules, and a revocation once it arrives", async () => {
  const primary = await startInstalledPostgres();
  onTestFinished(primary.stop);
  const db = await testDatabase({ cluster: await furnishCluster(nameCluster(primary.url)), appDir: "examples/blog" });
  const id = await db.value("select postern.user_id('owner@acme.test')");
  const token = await db.value("select postern.issue_token($1)", [id]);
  const titles = async (pool) =>
    (await withPrincipal(pool, token, (client) => client.query("select title from app.posts"))).rows;
  expect(await titles(db.pools.app)).toEqual([{ title: "Welcome to Acme" }]);

  // The first server makes the signing key.
  await serve(db);
  const standby = await startInstalledPostgres({ follows: primary.url });
  onTestFinished(standby.stop);
  const replica = createPool(Object.assign(new URL(db.urls.app), { port: new URL(standby.url).port }).href);
  onTestFinished(() => replica.end());
  expect((await replica.query("select pg_is_in_recovery() as is_standby")).rows).toEqual([{ is_standby: true }]);
  expect(await titles(replica)).toEqual([{ title: "Welcome to Acme" }]);

  const gateway = Object.assign(new URL(db.urls.gateway), { port: new URL(standby.url).port }).href;
  const server = await serve({ urls: { gateway } });
  expect((await server.as({ token }).get("/v1/me")).status).toBe(200);
  expect(await server.post("/auth/magic-link", { email: "a@example.test" })).toMatchObject({
    status: 503,
    body: { error: { code: "unavailable" } },
  });

  await db.sql("select postern.block_principal($1)", [id]);

  await expect.poll(() => titles(replica).catch(({ code }) => code)).toBe("principal_blocked");
});
