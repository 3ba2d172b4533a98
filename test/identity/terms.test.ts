import { expect, test } from "vitest";
import { fileDatabase } from "../support/database.ts";
import { cookieOf } from "../support/http.ts";
import { fileServer } from "../support/server.ts";

const db = await fileDatabase();
const server = await fileServer(db);
const publish = (version, body = "Be kind.") => db.sql("select postern.publish_terms($1, $2)", [version, body]);
const WHO = "select postern.principal_id()";

test("terms are off until published, and then each version is enforced in SQL and over HTTP", async () => {
  const person = await db.user();
  const client = server.as(person);
  expect(await person.value(WHO)).toBe(person.id);

  for (const version of ["1", "2"]) {
    await publish(version);
    await expect(person.value(WHO)).rejects.toMatchObject({ code: "terms_not_accepted" });
    await expect(client.graphql("{ __typename }")).rejects.toMatchObject({ status: 403, code: "terms_not_accepted" });
    expect((await client.get("/auth/terms")).body).toEqual({ terms: { version, body: "Be kind." } });
    expect((await client.post("/auth/terms", { version: "0" })).body.error.code).toBe("terms_changed");

    expect((await client.post("/auth/terms", { version })).status).toBe(204);

    expect(await person.value(WHO)).toBe(person.id);
  }
});

test("publishing a version again changes nothing, and its text cannot be replaced", async () => {
  await publish("old");
  await publish("new");

  await publish("old");

  expect(await db.column("select version from postern_public.terms where is_current")).toEqual(["new"]);
  await expect(publish("new", "Other text.")).rejects.toMatchObject({ code: "conflict" });
});

test("a sign-in detours through the terms and still arrives where it was going", async () => {
  await publish("detour", "<script>alert(1)</script>");
  const target = "/posts?a=1&b=%2F";
  const { token } = await server.requestLink("new@example.test", { redirect_to: target });

  const signedIn = await server.form("/auth/magic-link/verify", { token });
  const browser = server.with({ cookie: cookieOf(signedIn) });
  const page = await browser.page(signedIn.headers.get("location"));
  expect(page.text).toContain("&lt;script&gt;alert(1)");
  expect((await browser.page("/")).headers.get("location")).toBe("/auth/terms");

  const redirectTo = new URL(signedIn.headers.get("location"), server.url).searchParams.get("redirect_to");
  const accepted = await browser.form("/auth/terms", { version: "detour", redirect_to: redirectTo });
  expect(accepted.headers.get("location")).toBe(target);
});
