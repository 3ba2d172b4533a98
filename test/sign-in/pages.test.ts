import { describe, expect, test } from "vitest";
import { accessibilityFaults, chromiumPath, fileBrowser } from "../support/browser.ts";
import { fileDatabase, testDatabase } from "../support/database.ts";
import { fileServer, testServer } from "../support/server.ts";

const db = await fileDatabase();
const server = await fileServer(db);
const openPage = fileBrowser();

const press = (page, name) => page.getByRole("button", { name, exact: true }).click();
const heading = (page) => page.locator("h1").textContent();

async function askForLink(page, at, email) {
  await page.goto(at.url);
  await page.getByLabel("Email address").fill(email);
  await press(page, "Email me a link");
  return at.smtp.take(email);
}

describe.skipIf(!chromiumPath)("in Chromium", () => {
  test("without JavaScript, a newcomer signs in on another device, creates an organization and signs out", async () => {
    const [laptop, phone] = [
      await openPage({ javaScriptEnabled: false }),
      await openPage({ javaScriptEnabled: false }),
    ];
    const { link } = await askForLink(laptop, server, "new@example.test");
    await laptop.reload();
    expect(await heading(laptop)).toBe("Check your mail");
    expect(
      await db.value("select count(*)::int from postern.mail_deliveries where recipient = 'new@example.test'"),
    ).toBe(1);

    await phone.goto(link);
    await press(phone, "Sign in");
    await phone.getByLabel("Name", { exact: true }).fill("<b>Acme</b>");
    await phone.getByLabel("Short name for URLs").fill("Acme ");
    await press(phone, "Create organization");
    expect(await phone.getByRole("listitem").innerText()).toMatch(/<b>Acme<\/b>\s+acme\s+Current/);

    const [cookie] = await phone.context().cookies();
    await press(phone, "Sign out");
    expect(await heading(phone)).toBe("Sign in");
    expect((await server.as({ token: cookie.value }).post("/graphql", { query: "{ __typename }" })).status).toBe(401);
  });

  test.each([
    ["light", { width: 1100, height: 760 }],
    ["dark", { width: 360, height: 700 }],
  ])("every page is accessible in the %s scheme", async (colorScheme, viewport) => {
    const own = await testDatabase();
    await own.sql("select postern.publish_terms('2026-1', $1)", ["Be kind.\n\nKeep your sign-in links to yourself."]);
    const site = await testServer(own);
    const page = await openPage({ colorScheme, viewport });
    const seen = [];
    const check = async (name) =>
      seen.push([await heading(page), ...(await accessibilityFaults(page, `${name}-${colorScheme}`))]);

    await page.goto(site.url);
    await check("sign-in");
    const { link, code } = await askForLink(page, site, "reader@example.test");
    await page.getByLabel("Six-digit code").fill("12");
    await press(page, "Sign in");
    await check("check-mail");
    await page.goto(link);
    await check("confirm");
    await page.goto(`${site.url}/auth/magic-link/sent?email=reader@example.test`);
    await page.getByLabel("Six-digit code").fill(code);
    await press(page, "Sign in");
    await check("terms");
    await press(page, "Accept and continue");
    await check("home");
    await page.goto(`${site.url}/auth/logout`);
    await check("sign-out");
    await page.goto(link);
    await check("used-link");

    const titles = [
      "Sign in",
      "Check your mail",
      "Confirm your sign-in",
      "Accept the terms",
      "Welcome",
      "Sign out",
      "That did not work",
    ];
    expect(seen).toEqual(titles.map((title) => [title]));
  });

  test("a Dutch browser gets Dutch pages", async () => {
    const page = await openPage({ locale: "nl-NL" });

    await page.goto(server.url);

    expect([await heading(page), await page.locator("html").getAttribute("lang")]).toEqual(["Inloggen", "nl"]);
  });

  test("GraphiQL runs a query as the signed-in user", async () => {
    const { owner, slug } = await db.organization();
    const page = await openPage();
    await page.goto((await server.requestLink(owner.email)).link);
    await press(page, "Sign in");

    await page.getByRole("link", { name: "Open GraphiQL" }).click();
    await page.getByText("organizations").first().waitFor();
    await page.locator(".graphiql-execute-button").click();

    await expect.poll(() => page.locator(".result-window").innerText()).toContain(slug);
  });
});
