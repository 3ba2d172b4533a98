import { describe, expect, test } from "vitest";
import { accessibilityFaults, chromiumPath, fileBrowser } from "../support/browser.ts";
import { fileDatabase } from "../support/database.ts";
import { newAddress, PASSWORD, passwordSteps } from "../support/passwords.ts";
import { fileServer } from "../support/server.ts";

const db = await fileDatabase();
const server = await fileServer(db);
const { withPassword, login } = passwordSteps(db, server);
const openPage = fileBrowser();

const press = (page, name) => page.getByRole("button", { name }).first().click();
const follow = (page, name) => page.getByRole("link", { name }).click();
const heading = (page) => page.locator("h1").textContent();

async function submit(page, fields) {
  for (const [name, value] of Object.entries(fields)) await page.locator(`input[name=${name}]`).last().fill(value);
  await page
    .locator(`form:has(input[name=${Object.keys(fields)[0]}]) button`)
    .last()
    .click();
}

describe.skipIf(!chromiumPath)("in Chromium", () => {
  test("without JavaScript, a newcomer registers, manages their account and is led through a new sign-in", async () => {
    const page = await openPage({ javaScriptEnabled: false });
    const [email, second] = [newAddress(), newAddress()];
    await page.goto(`${server.url}/auth/account`);
    await follow(page, "Use a password");
    await follow(page, "Create an account");
    await submit(page, { email, display_name: "<b>Ada</b>", password: PASSWORD });
    await page.goto((await server.smtp.take(email)).link);
    await submit(page, { password: PASSWORD });
    expect(await page.getByLabel("Name", { exact: true }).inputValue()).toBe("<b>Ada</b>");

    await db.sql("update postern_private.sessions set authenticated_at = now() - interval '1 hour'");
    await submit(page, { email: second });
    expect(await page.locator(".notice").textContent()).toMatch(/^Sign in again/);
    await follow(page, "Use a password");
    await submit(page, { password: PASSWORD });
    await submit(page, { email: second });
    await page.goto((await server.smtp.take(second)).link);
    await press(page, "Verify address");
    await press(page, `Make primary: ${second}`);
    await press(page, `Remove: ${email}`);
    expect(await page.locator("main").innerText()).not.toContain(email);

    await submit(page, { name: "Script" });
    const key = await page.locator(".secret").textContent();
    const statusOf = async (token) => (await server.as({ token }).get("/auth/me")).status;
    const otherDevice = (await login(second)).body.access_token;
    expect([await statusOf(key), await statusOf(otherDevice)]).toEqual([200, 200]);
    await follow(page, "Back to your account");
    await press(page, "Revoke: Script");
    await press(page, "Sign out: node");
    expect([await statusOf(key), await statusOf(otherDevice)]).toEqual([401, 401]);

    await page.getByLabel("Language").selectOption("nl");
    await press(page, "Save profile");
    expect(await heading(page)).toBe("Je account");
    await follow(page, "Terug naar het begin");
    expect(await heading(page)).toBe("Welkom");
  });

  test("without JavaScript, an owner sets the sign-in policy, and a member is led to a method that it allows", async () => {
    const acme = await db.organization();
    const member = await server.signInWithCookie((await acme.add()).email);
    const page = await openPage({ javaScriptEnabled: false });
    await page.goto(`${server.url}/auth/login`);
    await submit(page, { email: (await withPassword(acme.owner)).email, password: PASSWORD });
    await follow(page, "Sign-in policy");

    await page.getByLabel("A link by mail").check();
    await page.getByLabel("Need a digit").check();
    await press(page, "Save policy");
    expect(await page.getByRole("alert").textContent()).toMatch(/would lock you out/);
    await page.getByLabel("A link by mail").uncheck();
    await page.getByLabel("Password", { exact: true }).check();
    await press(page, "Save policy");

    expect(
      await db.one("select * from postern_private.sign_in_policies where organization_id = $1", [acme.id]),
    ).toMatchObject({
      allowed_methods: ["password"],
      password_requires_digit: true,
      password_requires_special: false,
    });
    const refused = await member.form("/home/switch-organization", { organization_id: acme.id });
    expect([refused.status, refused.text]).toEqual([403, expect.stringContaining(`Sign in to ${acme.slug}`)]);
  });

  test.each([
    ["en", "light", 1100, "The email address or the password is wrong"],
    ["nl", "dark", 360, "Het e-mailadres of het wachtwoord klopt niet"],
  ])("every page is accessible, in %s and the %s scheme", async (locale, colorScheme, width, wrong) => {
    const page = await openPage({ locale, colorScheme, viewport: { width, height: 700 } });
    const { email, id, organizationId } = await withPassword((await db.organization()).owner);
    const faults = [];
    const check = async (name) => faults.push(...(await accessibilityFaults(page, `${name}-${locale}`)));

    await page.goto(`${server.url}/auth/register`);
    await submit(page, { email: `${locale}@example.test`, password: "short" });
    await check("register");
    await submit(page, { password: PASSWORD });
    await check("mail-sent");
    await page.goto((await server.smtp.take(`${locale}@example.test`)).link);
    await check("verify-email");
    await page.goto(`${server.url}/auth/password/forgot`);
    await check("forgot");
    await submit(page, { email });
    await page.goto((await server.smtp.take(email, /^Reset/)).link);
    await check("reset");

    await db.sql("select postern.require_password_change($1)", [id]);
    await page.goto(`${server.url}/auth/login?redirect_to=/auth/account`);
    await submit(page, { email, password: "a guess" });
    expect(await page.getByRole("alert").textContent()).toContain(wrong);
    await check("login");
    await submit(page, { password: PASSWORD });
    await check("must-change");
    await submit(page, { current_password: PASSWORD, new_password: "a new password" });
    await submit(page, { name: "Nightly export" });
    await check("new-key");
    await page.locator("a.button").click();
    await submit(page, { email: `${locale}.work@example.test` });
    await check("account");
    await page.goto(`${server.url}/auth/organizations/${organizationId}/sign-in-policy`);
    await check("policy");
    await page.goto(`${server.url}/auth/reauthenticate`);
    await check("sign-in-again");

    expect(faults).toEqual([]);
  });
});
