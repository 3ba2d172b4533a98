import { once } from "node:events";
import { ExpressAuth, getSession } from "@auth/express";
import express from "express";
import { describe, expect, onTestFinished, test } from "vitest";
import { accessibilityFaults, chromiumPath, fileBrowser } from "../support/browser.ts";
import { fileDatabase } from "../support/database.ts";
import { oidcSteps } from "../support/oidc.ts";
import { fileServer } from "../support/server.ts";

const db = await fileDatabase();
const server = await fileServer(db);
const { register } = oidcSteps(server, db);
const openPage = fileBrowser();

/** An Auth.js app on another site than Postern's. */
async function startWiki(organization) {
  const wiki = express();
  const listener = wiki.listen(0, "127.0.0.1");
  await once(listener, "listening");
  onTestFinished(() => listener.close().closeAllConnections());
  const url = `http://localhost:${listener.address().port}`;

  const { client_id, client_secret } = await register(organization, {
    app_name: "<b>Wiki</b>",
    redirect_uris: [`${url}/auth/callback/postern`],
  });
  const provider = { id: "postern", name: "Postern", type: "oidc", issuer: server.url };
  const config = {
    secret: "a1".repeat(32),
    trustHost: true,
    providers: [{ ...provider, clientId: client_id, clientSecret: client_secret }],
  };
  wiki.use(/^\/auth\/(.*)/, ExpressAuth(config));
  wiki.get("/", async (request, response) =>
    response.type("text").send((await getSession(request, config))?.user.email),
  );
  return url;
}

describe.skipIf(!chromiumPath)("in Chromium", () => {
  test.each([
    ["en-GB", "Continue to <b>Wiki</b>?", "Allow", "Disconnect"],
    ["nl-NL", "Doorgaan naar <b>Wiki</b>?", "Toestaan", "Ontkoppelen"],
  ])("in %s, Auth.js signs a person in, who later disconnects it", async (locale, title, allow, disconnect) => {
    const acme = await db.organization();
    const { email } = await acme.add("member");
    const wiki = await startWiki(acme);
    const page = await openPage({ locale, viewport: { width: 420, height: 700 } });

    async function signIn() {
      await page.context().clearCookies();
      await page.goto(`${wiki}/auth/signin`);
      await page.getByRole("button", { name: "Postern" }).click();
      await page.locator("input[name=email]").fill(email);
      await page.locator("form button").first().click();
      await page.goto((await server.smtp.take(email)).link);
      await page.locator("form button").first().click();
    }

    async function signedInAs() {
      await page.waitForURL(`${wiki}/`);
      return page.locator("body").textContent();
    }

    await signIn();
    expect(await page.locator("h1").textContent()).toBe(title);
    expect(await accessibilityFaults(page, `consent-${locale}`)).toEqual([]);
    await page.getByRole("button", { name: allow }).click();
    expect(await signedInAs()).toBe(email);

    // With consent remembered, it is the sign-in form whose redirects end at the app.
    await signIn();
    expect(await signedInAs()).toBe(email);

    await page.goto(`${server.url}/auth/account`);
    expect(await accessibilityFaults(page, `connected-apps-${locale}`)).toEqual([]);
    await page.getByRole("button", { name: disconnect }).click();
    await page.getByRole("status").waitFor();
    expect(await page.getByText("<b>Wiki</b>").count()).toBe(0);

    await page.goto(server.url + (await register(await db.organization())).authorizePath());
    expect(await accessibilityFaults(page, `not-a-member-${locale}`)).toEqual([]);
    await page.locator(".aside a").click();
    expect(new URL(page.url()).pathname).toBe("/auth/sign-in");
  });
});
