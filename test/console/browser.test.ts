import { describe, expect, test } from "vitest";
import { SECTIONS } from "../../server/console/navigation.ts";
import { accessibilityFaults, chromiumPath, fileBrowser } from "../support/browser.ts";
import { fileDatabase } from "../support/database.ts";
import { fileServer } from "../support/server.ts";
import { furnish } from "./furnish.ts";

const db = await fileDatabase({ appDir: "examples/blog" });
const server = await fileServer(db);
const openPage = fileBrowser();
const { owner, ids } = await furnish(db, server);
const home = `${server.url}/console/organizations/${owner.organizationId}`;

async function signedIn(options) {
  const page = await openPage(options);
  await page.context().addCookies([{ name: "postern_session", value: owner.token, url: server.url }]);
  return page;
}

const PHONE = { viewport: { width: 375, height: 720 } };
const press = (page, name) => page.getByRole("button", { name, exact: true }).click();

describe.skipIf(!chromiumPath)("in Chromium", () => {
  test.each([
    ["desktop", { viewport: { width: 1280, height: 800 } }],
    ["phone", { ...PHONE, colorScheme: "dark" }],
  ])(
    "on a %s, every page passes axe, fits the screen and keeps to the CSP",
    { timeout: 240_000 },
    async (device, options) => {
      const page = await signedIn(options);
      const faults = [];
      page.on(
        "console",
        (message) =>
          /Content Security Policy/.test(message.text()) &&
          !/connect-src/.test(message.text()) &&
          faults.push(message.text()),
      );
      for (const { isPlatform, pages } of SECTIONS) {
        for (const { path } of pages.filter(({ path }) => path !== "exit")) {
          const name = `console-${device}-${isPlatform ? "platform-" : ""}${path.replace(/\/.*/, "-one") || "overview"}`;
          const base = isPlatform ? `${server.url}/console/platform` : home;
          const answer = await page.goto(`${base}/${path.replace(/:(\w+)/, (_all, id) => ids[id])}`);
          if (answer.status() !== 200) faults.push(`${name} answers ${answer.status()}`);
          if (await page.evaluate("document.documentElement.scrollWidth > innerWidth"))
            faults.push(`${name} is too wide`);
          faults.push(...(await accessibilityFaults(page, name)));
        }
      }
      expect(faults).toEqual([]);
    },
  );

  test("a form opens and closes by keyboard, and comes back open when it is refused", async () => {
    const page = await signedIn();
    await page.goto(`${home}/groups`);
    await page.getByRole("button", { name: "New group" }).focus();
    await page.keyboard.press("Enter");
    expect(await accessibilityFaults(page, "console-dialog")).toEqual([]);
    await page.keyboard.press("Escape");
    expect(await page.getByRole("dialog").count()).toBe(0);

    for (const key of ["Enter", "Tab", "!", "Tab", "X"]) await page.keyboard.press(key);
    await Promise.all([page.waitForEvent("load"), page.keyboard.press("Enter")]);
    expect(await page.getByRole("dialog").locator("[aria-invalid]").inputValue()).toBe("!");
    expect(await accessibilityFaults(page, "console-refused")).toEqual([]);
  });

  test("an impersonation keeps its banner in sight until it is stopped", async () => {
    const page = await signedIn();
    const banner = page.getByRole("complementary", { name: "Impersonation" });
    await page.goto(`${home}/members/${ids.principal_id}`);
    await press(page, "Impersonate: writer@acme.example");
    await page.getByLabel("Reason").fill("They asked for help by phone");
    await press(page, "Start");
    await page.waitForURL(`${server.url}/`);
    expect(await accessibilityFaults(page, "console-impersonating-home")).toEqual([]);

    await page.goto(home);
    expect(await accessibilityFaults(page, "console-impersonating")).toEqual([]);
    await page.setViewportSize({ width: 375, height: 200 });
    await page.evaluate("scrollTo(0, 1000)");
    expect([(await page.evaluate("scrollY")) > 0, (await banner.boundingBox()).y]).toEqual([true, 0]);

    await press(page, "Stop now");
    expect([await page.getByRole("status").textContent(), await banner.count()]).toEqual([
      "The impersonation has ended.",
      0,
    ]);
  });

  test("inside break-glass, a superadmin downloads an organization's export", async () => {
    const page = await signedIn();
    await page.goto(`${server.url}/console/platform/organizations?search=globex`);
    await press(page, "Break glass: Globex");
    await page.getByRole("dialog").getByLabel("Reason").fill("They have ended their contract");
    await press(page, "Break glass");
    await page.getByRole("link", { name: "Export and purge" }).click();
    await page.waitForURL(/exit$/);
    expect(await accessibilityFaults(page, "console-exit")).toEqual([]);

    const [download] = await Promise.all([page.waitForEvent("download"), press(page, "Download the export")]);
    expect(download.suggestedFilename()).toMatch(/^organization-.*\.jsonl$/);
  });

  test("on a phone and without JavaScript, an admin invites someone, takes it back, and asks the explorer", async () => {
    const page = await signedIn({ ...PHONE, javaScriptEnabled: false });
    const goTo = async (name) => {
      await press(page, "Menu");
      await page.getByRole("navigation", { name: "Console" }).getByRole("link", { name }).click();
    };
    await page.goto(`${server.url}/`);
    await page.getByRole("link", { name: "Open the console" }).click();
    await goTo("Members");
    await press(page, "Invite someone");
    await page.getByLabel("Email address").fill("new@acme.test");
    await press(page, "Send invitation");
    await press(page, "Revoke: new@acme.test");
    await press(page, "Revoke");
    expect(await page.getByRole("status").textContent()).toBe("The invitation was revoked.");

    await goTo("Rule explorer");
    await page.getByLabel("What may", { exact: true }).selectOption("anonymous");
    await press(page, "Explain");
    await page.waitForURL(/person=anonymous/);
    expect(await page.locator(".verdict header strong").allTextContents()).toEqual(Array(4).fill("Denied"));
  });
});
