import { createLocalJWKSet, decodeProtectedHeader, jwtVerify } from "jose";
import { afterAll, expect, test } from "vitest";
import { rotateKeys } from "../../server/cli/keys/rotate.ts";
import { createKeyring } from "../../server/core/keyring.ts";
import { fileDatabase } from "../support/database.ts";
import { newAddress, PASSWORD } from "../support/passwords.ts";
import { SECRET } from "../support/server.ts";
import { startSmtp } from "../support/smtp.ts";
import { CREATE_POST, serve, signIn, work } from "./parts.ts";

const db = await fileDatabase({ appDir: "examples/blog" });
const smtp = await startSmtp();
afterAll(smtp.close);
const PROXIED = { POSTERN_TRUSTED_PROXIES: "127.0.0.1/32" };
const [east, west, ...workers] = await Promise.all([
  serve(db, PROXIED, afterAll),
  serve(db, PROXIED, afterAll),
  work(db, smtp, { POSTERN_METRICS_PORT: "0" }, afterAll),
  work(db, smtp, { POSTERN_METRICS_PORT: "0" }, afterAll),
]);

let clients = 0;

/** Both servers, as a client with an address of its own sees them. */
function newClient() {
  clients++;
  const headers = { "x-forwarded-for": `127.1.${clients >> 8}.${clients & 255}` };
  return [east.with(headers), west.with(headers)];
}

const keysOf = async (server) => createLocalJWKSet((await server.get("/.well-known/jwks.json")).body);

test("a sign-in starts at one server and ends at the other, and a token's signature holds at both", async () => {
  const [[one, other], email] = [newClient(), newAddress()];
  const { access_token } = await signIn(smtp, email, one, other);

  expect((await one.as({ token: access_token }).get("/v1/me")).text).toContain(email);
  await expect(jwtVerify(access_token, await keysOf(one))).resolves.toHaveProperty("payload.sub");

  await other.post("/auth/magic-link", { email });
  const { code, token } = await smtp.take(email, /^Sign in/);
  expect((await one.post("/auth/magic-link/verify", { email, code })).status).toBe(200);
  expect((await other.post("/auth/magic-link/verify", { token })).status).toBe(400);
});

test("a limit counts the requests to both servers", async () => {
  const servers = newClient();
  const asks = Array.from({ length: 14 }, (_, index) =>
    servers[index % 2].post("/auth/magic-link", { email: newAddress() }),
  );

  const statuses = (await Promise.all(asks)).map(({ status }) => status);

  expect(statuses.sort()).toEqual([...Array(10).fill(202), ...Array(4).fill(429)]);
});

test("a sign-out, a reused refresh token and a removal at one server hold at the other at once", async () => {
  const [one, other] = newClient();
  const statusAt = async (server, token) => (await server.as({ token }).get("/v1/me")).status;
  const [first, second] = [await signIn(smtp, newAddress(), one), await signIn(smtp, newAddress(), one)];
  const { id, owner, add } = await db.organization();
  const member = await add();
  const renewed = (await other.post("/auth/refresh", { refresh_token: second.refresh_token })).body;
  const statuses = () =>
    Promise.all([
      statusAt(other, first.access_token),
      statusAt(other, renewed.access_token),
      other
        .as(member)
        .post("/graphql", { query: "{ posts { totalCount } }" })
        .then(({ status }) => status),
    ]);
  expect(await statuses()).toEqual([200, 200, 200]);

  await one.as({ token: first.access_token }).post("/auth/logout", {});
  await db.sql("update postern_private.refresh_tokens set spent_at = spent_at - interval '1 hour'");
  await one.post("/auth/refresh", { refresh_token: second.refresh_token });
  await one.as(owner).request("DELETE", `/v1/organizations/${id}/members/${member.id}`);

  expect(await statuses()).toEqual([401, 401, 403]);
});

test("200 clients of 50 tenants sign in, change roles and query: no foreign row, no deadlock, each mail once", async () => {
  const tenants = await Promise.all(Array.from({ length: 50 }, () => db.organization()));
  const teams = await Promise.all(
    tenants.map(async ({ owner, add }) => [owner, await add("admin"), await add(), await add()]),
  );
  await db.sql(
    "insert into app.posts (organization_id, author_id, title, published) select organization_id, principal_id, organization_id, true from postern_public.memberships",
  );

  async function visit(person, team) {
    const [one, other] = newClient();
    const { organizationId } = person;
    const { access_token } = await signIn(smtp, person.email, one, other);
    const [here, there] = [one, other].map((server) => server.as({ token: access_token, organizationId }));
    const setRoles = (server, target, roles) =>
      server.request("PUT", `/v1/organizations/${organizationId}/members/${target.id}/roles`, { json: { roles } });
    // The owner and the admin change the same two members, in opposite orders.
    const targets =
      [
        [team[2], team[3]],
        [team[3], team[2]],
      ][team.indexOf(person)] ?? [];
    const [{ posts }, , ...changes] = await Promise.all([
      here.graphql("{ posts { nodes { organizationId } } }"),
      there.graphql(CREATE_POST, { title: "Draft" }),
      ...targets.map((target, index) => setRoles([here, there][index], target, [index ? "member" : "admin"])),
    ]);
    expect(changes.map(({ status }) => status)).toEqual(targets.map(() => 200));
    expect(new Set(posts.nodes.map((post) => post.organizationId))).toEqual(new Set([organizationId]));
  }
  await Promise.all(teams.flatMap((team) => team.map((person) => visit(person, team))));

  const addresses = teams.flat().map(({ email }) => email);
  expect(smtp.attempts.filter((address) => addresses.includes(address))).toHaveLength(200);
  expect(await db.value("select count(*)::int from app.posts where title = 'Draft'")).toBe(200);
  expect([east, west, ...workers].flatMap(({ logs }) => logs.filter(({ level }) => level >= 40))).toEqual([]);
  for (const { metricsUrl } of workers) {
    expect((await east.get(metricsUrl)).text).toContain('postern_job_attempts_total{task="send_mail",outcome="done"}');
  }
}, 180_000);

test("a worker replaces the signing key, and both servers change over together without a restart", async () => {
  const [one, other] = newClient();
  const signInAtBoth = () =>
    Promise.all([one, other].map(async (server) => (await signIn(smtp, newAddress(), server)).access_token));
  const keyIds = (tokens) => new Set(tokens.map((token) => decodeProtectedHeader(token).kid));
  const age = (time) =>
    db.sql(
      "update postern_private.signing_keys set signs_from = signs_from - $1::interval, signs_until = signs_until - $1::interval",
      [time],
    );
  const earlier = await signInAtBoth();

  await age("91 days");
  await db.sql("select postern_jobs.add_job('rotate_signing_keys') from generate_series(1, 2)");
  await expect
    .poll(() => db.column("select id from postern_jobs.jobs where task_identifier = 'rotate_signing_keys'"))
    .toEqual([]);
  const { keys } = (await one.get("/.well-known/jwks.json")).body;
  await age("11 minutes");
  const later = await signInAtBoth();

  expect([...keyIds(later), ...keyIds(earlier)]).toEqual(keys.map(({ kid }) => kid));
  expect(keys).toHaveLength(2);
  for (const token of [...earlier, ...later]) await jwtVerify(token, await keysOf(other));
});

test("the secret is rotated one server at a time, and each step's servers accept the other's tokens", async () => {
  const NEXT = "7a".repeat(32);
  const { email, token } = await db.user();
  await east.as({ token }).post("/auth/password", { new_password: PASSWORD });
  async function crossBetween(one, other) {
    for (const [issuer, reader] of [
      [one, other],
      [other, one],
    ]) {
      const { access_token } = (await issuer.post("/auth/login", { email, password: PASSWORD })).body;
      expect((await reader.as({ token: access_token }).get("/v1/me")).status).toBe(200);
      await jwtVerify(access_token, await keysOf(reader));
    }
  }

  const switched = await serve(db, { POSTERN_SECRET: NEXT, POSTERN_PREVIOUS_SECRET: SECRET });
  await crossBetween(east, switched);
  await rotateKeys(db.pools.owner, createKeyring(NEXT, SECRET));
  await crossBetween(switched, await serve(db, { POSTERN_SECRET: NEXT }));

  await expect(serve(db)).rejects.toThrow("POSTERN_SECRET is not the secret");
});
