import { expect, test } from "vitest";
import { fileDatabase } from "../support/database.ts";
import { fileServer } from "../support/server.ts";

const db = await fileDatabase();
const server = await fileServer(db);
const JSON_TYPE = "application/json";

test.each([
  ["broken JSON", JSON_TYPE, '{"email":', 400, "invalid_body"],
  ["an array", JSON_TYPE, "[]", 400, "invalid_body"],
  ["a NUL", JSON_TYPE, '{"email":"a\\u0000@example.test"}', 400, "invalid_body"],
  ["half a surrogate pair", JSON_TYPE, '{"email":"\\ud800@example.test"}', 400, "invalid_body"],
  ["deep nesting", JSON_TYPE, `{"email":${"[".repeat(5000)}${"]".repeat(5000)}}`, 400, "invalid_body"],
  ["two megabytes", JSON_TYPE, JSON.stringify({ email: "a".repeat(2e6) }), 413, "body_too_large"],
  ["plain text", "text/plain", "a@example.test", 415, "unsupported_media_type"],
])("%s is refused with a code", async (_, type, body, status, code) => {
  const response = await server.request("POST", "/auth/magic-link", { body, headers: { "content-type": type } });

  expect([response.status, response.body.error.code]).toEqual([status, code]);
});

test("JSON with a byte-order mark and a charset is read like any other", async () => {
  const options = {
    body: '\ufeff{"email":"a@example.test"}',
    headers: { "content-type": "Application/JSON; charset=UTF-8" },
  };

  expect((await server.request("POST", "/auth/magic-link", options)).status).toBe(202);
});

test("an unknown path is a JSON error, or a page for a browser", async () => {
  expect(await server.get("/nowhere")).toMatchObject({ status: 404, body: { error: { code: "not_found" } } });
  expect(await server.page("/nowhere")).toMatchObject({ status: 404, text: expect.stringContaining("<h1>") });
});

test("what a visitor typed comes back as text", async () => {
  const { status, text } = await server.form("/auth/magic-link", { email: '"><script>alert(1)</script>' });

  expect(status).toBe(400);
  expect(text).toContain('value="&quot;&gt;&lt;script&gt;');
  expect(text).not.toContain("<script>");
});

test("X-Forwarded-For is ignored when no proxy is trusted", async () => {
  const person = await db.user();
  const { token } = await server.requestLink(person.email);

  await server.with({ "x-forwarded-for": "127.9.9.9" }).post("/auth/magic-link/verify", { token });

  const addresses =
    "select client_address from postern_private.sessions where principal_id = $1 and method = 'magic_link'";
  expect(await db.column(addresses, [person.id])).toEqual(["127.0.0.1"]);
});
