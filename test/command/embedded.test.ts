import { get } from "node:http";
import { join } from "node:path";
import * as openid from "openid-client";
import pg from "pg";
import { afterAll, expect, onTestFinished, test } from "vitest";
import { embeddedUrl } from "../../server/database/embedded.ts";
import { temporaryFolder } from "../support/app.ts";
import { runCommand, startCommand } from "../support/command.ts";
import { CALLBACK, oidcSteps } from "../support/oidc.ts";
import { data } from "../support/v1.ts";

// Deep enough that a socket inside it would not fit.
const env = { POSTERN_DATA_DIR: join(temporaryFolder(afterAll), "a folder with spaces", "x".repeat(100)) };
const start = (cleanUp) => startCommand(["start", "examples/blog"], { env, cleanUp });
const server = await start(afterAll);
const sql = (...args) => runCommand(["sql", ...args], { env });
await sql("select postern.configure('sign_in_rate_limit', 1000)");

const TITLES = "{ posts(orderBy: TITLE_ASC) { nodes { title } } }";
const titlesOf = async (client) => (await client.graphql(TITLES)).posts.nodes.map((post) => post.title);
const createPost = (client, title) =>
  client.graphql(`mutation { createPost(input: {post: {title: "${title}"}}) { post { id } } }`);

test("the main job: sign in from the local inbox, create an organization, write and read", async () => {
  const newcomer = await server.signIn("new@example.test");
  expect(await titlesOf(newcomer)).toEqual([]);

  await newcomer.graphql(
    'mutation { createOrganization(input: {name: "Initech", slug: "initech"}) { organization { id } } }',
  );
  await createPost(newcomer, "Hello");

  expect(await titlesOf(newcomer)).toEqual(["Hello"]);
  expect((await server.page(server.printed("GraphiQL"))).status).toBe(200);
});

test("parallel clients of two tenants each get their own rows", async () => {
  const clients = [await server.signIn("owner@acme.test"), await server.signIn("owner@globex.test")];

  const results = await Promise.all(Array.from({ length: 100 }, (_, n) => titlesOf(clients[n % 2])));

  expect(results).toEqual(results.map((_, n) => [n % 2 ? "Welcome to Globex" : "Welcome to Acme"]));
});

test("a key reads an app's rows under the rules, and a superadmin who manages the tenant reads none", async () => {
  const owner = await server.signIn("owner@acme.test");
  const organizationId = (await owner.get("/v1/me")).body.data.current_organization_id;
  const path = `/v1/organizations/${organizationId}`;
  const bot = (await owner.post(`${path}/service-accounts`, { name: "Reader" })).body.data;
  const { key } = (await owner.post(`${path}/access-keys`, { name: "ci", principal_id: bot.id })).body.data;
  await runCommand(["admin", "grant", "root@example.test"], { env });
  const issued = await sql("--json", "select postern.issue_token(postern.user_id('root@example.test')) as token");
  const root = server.as(JSON.parse(issued.stdout)[0]).with({ "x-organization-id": organizationId });

  expect(await titlesOf(server.as({ token: key }))).toEqual(["Welcome to Acme"]);
  expect((await root.get(`${path}/service-accounts`)).body.data).toEqual([bot]);
  expect(await titlesOf(root)).toEqual([]);
});

test("an app signs someone in through OpenID Connect, and refreshes", async () => {
  const owner = await server.signIn("wiki@example.test");
  const { id } = await data(owner.post("/v1/organizations", { name: "Wiki", slug: "wiki" }));
  const client = { app_name: "Wiki", app_type: "spa", redirect_uris: [CALLBACK] };
  const app = await oidcSteps(server).connect(await data(owner.post(`/v1/organizations/${id}/oauth-clients`, client)));

  const { refresh_token } = await app.signIn(owner, "openid email offline_access");

  expect((await openid.refreshTokenGrant(app.config, refresh_token)).claims().email).toBe("wiki@example.test");
});

test("the vault, the seals, an export and an erasure work without a second connection", async () => {
  const [owner, leaver] = [await server.signIn("keeper@example.test"), await server.signIn("leaver@example.test")];
  const path = `/v1/organizations/${(await owner.post("/v1/organizations", { name: "Safe", slug: "safe" })).body.data.id}`;
  await owner.post(`${path}/integrations`, { service: "crm", api_key: "sk_1" });

  expect((await owner.get(`${path}/api-keys`)).body.data).toMatchObject([{ api_key: "sk_1" }]);
  expect((await owner.get(`${path}/audit-log/export`)).text).toContain("integration.viewed");
  expect((await leaver.get("/v1/me/export")).text).toContain("leaver@example.test");
  expect((await leaver.request("DELETE", "/v1/me")).status).toBe(204);
  await runCommand(["audit", "seal"], { env });
  expect(await runCommand(["audit", "verify"], { env })).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/^([1-9]\d*) of \1 chains are intact/),
  });
});

test("the inbox answers only to a loopback name", async () => {
  const statusFor = (host) =>
    new Promise((resolve) =>
      get(server.printed("Inbox"), { headers: { host } }, (response) => resolve(response.resume().statusCode)),
    );

  expect([await statusFor("localhost"), await statusFor("rebound.example.test")]).toEqual([200, 403]);
});

test("postern sql reaches the running database, as the owner or as a person", async () => {
  const query = "select title from app.posts where title like '%Acme' order by title";

  expect((await sql(query)).stdout).toBe("title\n---------------\nA draft at Acme\nWelcome to Acme\n(2 rows)\n");
  expect(JSON.parse((await sql("--json", "--as", " Owner@ACME.test", query)).stdout)).toEqual([
    { title: "Welcome to Acme" },
  ]);
  expect(await sql("--as", "nobody@example.test", query)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("No user has the address"),
  });
  expect(await runCommand(["sql"], { env, input: "selec 1" })).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("syntax error"),
  });
});

test("a client that vanishes is rolled back, and leaves no role behind", async () => {
  const connect = async () => {
    const client = new pg.Client(embeddedUrl(env.POSTERN_DATA_DIR)).on("error", () => {});
    await client.connect();
    return client;
  };
  const [leaver, other] = [await connect(), await connect()];
  onTestFinished(() => other.end());
  await leaver.query("begin; create table public.half_done (); set role postern_app");
  await expect(leaver.query("select 1 / $1", [0])).rejects.toThrow("division by zero");

  leaver.connection.stream.destroy();

  const { rows } = await other.query("select to_regclass('public.half_done') as made, current_user as role");
  expect(rows).toEqual([{ made: null, role: "postgres" }]);
});

test("runaway recursion is an error, and the database lives on", async () => {
  const recursion =
    "create function pg_temp.f() returns int language plpgsql as 'begin return pg_temp.f(); end'; select pg_temp.f()";

  expect((await sql(recursion)).stderr).toContain("stack depth");
  expect((await server.get("/healthz")).status).toBe(200);
});

test("a second process on the same data directory is refused", async () => {
  const second = await runCommand(["start", "examples/blog"], { env: { ...env, PORT: "0" } });

  expect(second).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("already in use by another Postern process"),
  });
});

test("data and sessions survive kill -9, and a clean stop", { timeout: 240_000 }, async () => {
  const token = JSON.parse(
    (await sql("--json", "select postern.issue_token(postern.user_id('writer@globex.test'))")).stdout,
  )[0].issue_token;
  await createPost(server.as({ token }), "Survivor");

  await server.stop("SIGKILL");
  const restarted = await start();
  expect(await titlesOf(restarted.as({ token }))).toEqual(["A draft at Globex", "Survivor", "Welcome to Globex"]);

  expect(await restarted.stop()).toBe(0);
  expect((await sql("select title from app.posts")).stdout).toContain("Survivor");
});
