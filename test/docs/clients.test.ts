import { once } from "node:events";
import { createServer } from "node:http";
import { afterAll, describe, expect, test } from "vitest";
import { chromiumPath, fileBrowser } from "../support/browser.ts";
import { fileDatabase } from "../support/database.ts";
import { codeBlocks } from "../support/manual.ts";
import { fileServer } from "../support/server.ts";

const db = await fileDatabase({ appDir: "examples/blog" });
const WELCOME = [{ title: "Welcome to Acme" }];

// The browser app is the page's own script, served on another port and under two names.
const script = codeBlocks("docs/guides/clients/browser-apps.md")
  .map(({ code }) => code)
  .join("\n");
const app = createServer((_request, response) => {
  response.setHeader("content-type", "text/html").end(`<script>const POSTERN = "${server.url}";${script}</script>`);
}).listen(0, "127.0.0.1");
await once(app, "listening");
afterAll(() => app.close().closeAllConnections());

const [sameSite, otherSite] = ["127.0.0.1", "localhost"].map((host) => `http://${host}:${app.address().port}`);
const server = await fileServer(db, { POSTERN_CORS_ORIGINS: `${sameSite},${otherSite}` });
const openPage = fileBrowser();
const TITLES = '"{ posts { nodes { title } } }"';

describe.skipIf(!chromiumPath)("the browser apps page, in Chromium", () => {
  test("an app on the same site sends people to sign in, gets them back, and queries by cookie", async () => {
    const page = await openPage();
    await page.goto(`${sameSite}/posts?tab=all`);
    expect(await page.evaluate(`queryWithCookie(${TITLES})`)).toEqual({ data: { posts: { nodes: [] } } });

    await page.evaluate("signIn()");
    await page.getByLabel("Email address").fill("owner@acme.test");
    await page.getByRole("button", { name: "Email me a link" }).click();
    await page.goto((await server.smtp.take("owner@acme.test", /^Sign in/)).link);
    await page.getByRole("button", { name: "Sign in" }).click();
    await page.waitForURL(`${sameSite}/posts?tab=all`);

    expect(await page.evaluate(`queryWithCookie(${TITLES})`)).toEqual({ data: { posts: { nodes: WELCOME } } });
  });

  test("an app on another site signs in by code, and refreshes its token when that has expired", async () => {
    const page = await openPage();
    await page.goto(otherSite);
    await page.evaluate('sendCode("owner@acme.test")');
    await page.evaluate(
      `enterCode("owner@acme.test", "${(await server.smtp.take("owner@acme.test", /^Sign in/)).code}")`,
    );
    const first = await page.evaluate("tokens.access_token");

    await db.sql("update postern_private.credentials set expires_at = now() where kind = 'access'");

    expect(await page.evaluate(`queryWithToken(${TITLES})`)).toEqual({ data: { posts: { nodes: WELCOME } } });
    expect(await page.evaluate("tokens.access_token")).not.toBe(first);
  });
});
