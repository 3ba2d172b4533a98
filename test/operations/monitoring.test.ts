import { afterAll, expect, test } from "vitest";
import { fileDatabase } from "../support/database.ts";
import { countWaiting, holdTable, serve, testSmtp, work } from "./parts.ts";

const db = await fileDatabase({ appDir: "examples/blog" });
const server = await serve(
  db,
  {
    POSTERN_URL: "https://id.example.test",
    POSTERN_METRICS_PORT: "0",
    POSTERN_LOG_LEVEL: "debug",
    POSTERN_STATEMENT_TIMEOUT: "2s",
  },
  afterAll,
);
const { id, owner } = await db.organization();
const scrape = async ({ metricsUrl }) => (await server.get(metricsUrl)).text.split("\n");

test("metrics are on their own port only, and name routes without ids or made-up paths", async () => {
  await server.as(owner).get(`/v1/organizations/${id}`);
  await server.post("/auth/magic-link", { email: "waiting@example.test" });
  expect((await server.get("/metrics")).status).toBe(404);

  const lines = await scrape(server);

  expect(new URL(server.metricsUrl).hostname).toBe("127.0.0.1");
  expect(lines.filter((line) => line.startsWith("postern_http_request_duration_seconds_count"))).toEqual([
    'postern_http_request_duration_seconds_count{method="GET",route="/v1/organizations/:organization_id",status="200"} 1',
    'postern_http_request_duration_seconds_count{method="POST",route="/auth/magic-link",status="202"} 1',
    'postern_http_request_duration_seconds_count{method="GET",route="none",status="404"} 1',
  ]);
  expect(lines).toEqual(expect.arrayContaining(["postern_database_up 1", 'postern_jobs{state="due"} 1']));
});

test("a worker reports its health and its jobs on the metrics port", async () => {
  const smtp = await testSmtp();
  smtp.refuse = () => 550;
  const worker = await work(db, smtp, { POSTERN_METRICS_PORT: "0" });

  await expect.poll(() => scrape(worker)).toContain("postern_mail_undelivered 1");
  for (const path of ["/healthz", "/readyz"]) {
    expect(await server.get(new URL(path, worker.metricsUrl))).toMatchObject({ status: 200, body: { status: "ok" } });
  }
});

test("a statement past the time limit is cancelled in the database, and logged under the request's id", async () => {
  const release = await holdTable(db, "app.posts");

  const { body, headers } = await server.as(owner).post("/graphql?token=hush", { query: "{ posts { totalCount } }" });

  expect(body.errors[0].extensions.code).toBe("unavailable");
  expect(await countWaiting(db)).toBe(0);
  await expect
    .poll(() => server.logs.filter((line) => line.request_id === headers.get("x-request-id")))
    .toMatchObject([
      { level: 50, msg: "request failed", err: { code: "57014" } },
      { level: 20, msg: "request", method: "POST", path: "/graphql", ms: expect.any(Number) },
    ]);
  expect(JSON.stringify(server.logs)).not.toMatch(new RegExp(`hush|${owner.token}`));
  await release();
  expect(await server.as(owner).graphql("{ posts { totalCount } }")).toEqual({ posts: { totalCount: 0 } });
});

test.each(["/auth/sign-in", "/v1/me", "/graphql", "/readyz", "/nowhere"])(
  "%s has the security headers",
  async (path) => {
    const { headers } = await server.get(path);

    expect(Object.fromEntries(headers)).toMatchObject({
      "cache-control": "no-store",
      "content-security-policy": expect.stringMatching(/^default-src 'none';.*frame-ancestors 'none'/),
      "referrer-policy": "same-origin",
      "strict-transport-security": "max-age=31536000",
      "x-content-type-options": "nosniff",
      "x-frame-options": "DENY",
    });
    expect(headers.has("x-powered-by")).toBe(false);
  },
);
