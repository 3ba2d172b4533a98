import { expect, test } from "vitest";
import { fileDatabase } from "../support/database.ts";
import { fileServer } from "../support/server.ts";

const FRIEND = "https://app.example.test";
const STRANGER = "https://other.example.test";
const db = await fileDatabase();
const server = await fileServer(db, { POSTERN_CORS_ORIGINS: `${FRIEND}/` });
const person = await db.user();
const browser = await server.signInWithCookie(person.email);
const WHO = { query: "{ currentPrincipal { id } }" };

test.each([
  [{ origin: STRANGER }, 403],
  [{ origin: "null" }, 403],
  [{ "sec-fetch-site": "cross-site" }, 403],
  [{ origin: "http://127.0.0.1:1", "sec-fetch-site": "same-site" }, 403],
  [{ origin: FRIEND, "sec-fetch-site": "cross-site" }, 200],
  [{ origin: server.url, "sec-fetch-site": "same-origin" }, 200],
  [{}, 200],
])("a post with the cookie and %j gets %i", async (headers, status) => {
  const response = await browser.with(headers).post("/graphql", WHO);

  expect([response.status, response.body.errors?.[0].extensions.code]).toEqual([
    status,
    status === 403 ? "csrf_refused" : undefined,
  ]);
});

test("a bearer works from any origin, as no browser attaches one by itself", async () => {
  expect((await server.as(person).with({ origin: STRANGER }).post("/graphql", WHO)).status).toBe(200);
});

test("another site's form can sign nobody in or out", async () => {
  const { token } = await server.requestLink("lured@example.test");

  expect((await server.with({ origin: STRANGER }).form("/auth/magic-link/verify", { token })).status).toBe(403);
  expect((await browser.with({ origin: STRANGER }).form("/auth/logout", {})).status).toBe(403);

  expect((await server.with({ origin: server.url }).form("/auth/magic-link/verify", { token })).status).toBe(303);
  expect((await browser.post("/graphql", WHO)).body.data.currentPrincipal).toEqual({ id: person.id });
});

test("a mutation cannot be sent as a link", async () => {
  const query = 'mutation { createOrganization(input: {name: "A", slug: "a"}) { clientMutationId } }';

  expect((await browser.get(`/graphql?${new URLSearchParams({ query })}`)).status).toBe(405);
  expect((await browser.get(`/graphql?${new URLSearchParams(WHO)}`)).status).toBe(200);
});

test("CORS admits the configured origins and no other", async () => {
  const preflight = async (origin) => {
    const headers = {
      origin,
      "access-control-request-method": "POST",
      "access-control-request-headers": "x-organization-id",
    };
    return Object.fromEntries((await server.request("OPTIONS", "/graphql", { headers })).headers);
  };

  expect(await preflight(FRIEND)).toMatchObject({
    "access-control-allow-origin": FRIEND,
    "access-control-allow-credentials": "true",
    "access-control-allow-headers": "x-organization-id",
  });
  expect(await preflight(STRANGER)).not.toHaveProperty("access-control-allow-origin");
});

test("authenticated responses are not stored", async () => {
  for (const response of [await browser.page("/"), await browser.post("/graphql", WHO)]) {
    expect([response.status, response.headers.get("cache-control")]).toEqual([200, "no-store"]);
  }
});
