import { once } from "node:events";
import express from "express";
import { expect, onTestFinished, test } from "vitest";
import { postern, withPrincipal } from "../../server/index.ts";
import { testDatabase } from "../support/database.ts";
import { cookieOf, httpClient } from "../support/http.ts";
import { SECRET } from "../support/server.ts";
import { startSmtp } from "../support/smtp.ts";

test.each(["", "/id"])("mounted at %j, Postern signs people in and leaves the host's routes alone", async (base) => {
  const [db, smtp, app] = [await testDatabase(), await startSmtp(), express()];
  const listener = app.listen(0, "127.0.0.1");
  await once(listener, "listening");
  const host = httpClient(`http://127.0.0.1:${listener.address().port}`);
  const env = { DATABASE_URL: db.urls.owner, POSTERN_URL: host.url + base, POSTERN_SECRET: SECRET, SMTP_URL: smtp.url };
  const auth = await postern({ appDir: "examples/blog", env });
  onTestFinished(() => Promise.all([auth.close(), smtp.close(), listener.close()]));

  app.use(base || "/", auth);
  app.post("/echo", express.text({ type: "*/*" }), (request, response) => response.send(request.body));
  app.post("/titles", async (request, response) => {
    const query = (client) => client.query("select title from app.posts");
    const answer = await withPrincipal(auth.pool, auth.credential(request), query).catch(({ code }) => ({
      rows: code,
    }));
    response.json(answer.rows);
  });

  const sent = await host.form(`${base}/auth/magic-link`, { email: "owner@acme.test" });
  expect((await host.page(sent.headers.get("location"))).text).toContain("Check your mail");
  const { link, token } = await smtp.take("owner@acme.test");
  expect((await host.page(link)).status).toBe(200);
  const browser = host.with({ cookie: cookieOf(await host.form(`${base}/auth/magic-link/verify`, { token })) });

  expect((await browser.post(`${base}/graphql`, { query: "{ posts { totalCount } }" })).body).toEqual({
    data: { posts: { totalCount: 1 } },
  });
  expect((await browser.post("/titles")).body).toEqual([{ title: "Welcome to Acme" }]);
  expect((await browser.with({ origin: "https://other.example.test" }).post("/titles")).body).toBe("unauthorized");

  const echoed = await host.request("POST", "/echo", {
    body: "{not json",
    headers: { "content-type": "application/json" },
  });
  expect([echoed.text, echoed.headers.get("content-security-policy")]).toEqual(["{not json", null]);
});
