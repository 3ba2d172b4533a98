import { expect, test } from "vitest";
import { accessibilityFaults, chromiumPath, fileBrowser } from "../support/browser.ts";
import { fileDatabase } from "../support/database.ts";
import { act } from "../support/functions.ts";
import { fileServer } from "../support/server.ts";
import { data, v1Client } from "../support/v1.ts";
import { consoleOf } from "./visitor.ts";

const db = await fileDatabase();
const server = await fileServer(db);
const openPage = fileBrowser();
const v1 = v1Client(server);
const BOX = 'name="confirm_open_management"';

async function shop() {
  const organization = await db.organization();
  const findings = () => db.column("select id from postern.lint() where object = $1", [organization.slug]);
  const settings = () => data(v1(organization.owner, "GET ~/join-settings"));
  return { ...organization, ...consoleOf(server, organization.owner), findings, settings };
}

test.each([
  { self_sign_up_role: "admin" },
  { self_sign_up_role: "support" },
  { allow_access_requests: "true", require_approval: "", default_roles: ["admin"] },
])("%j is saved only once it is confirmed", async (fields) => {
  const { post, submit, settings } = await shop();
  const before = await settings();

  const asked = await post("requests", "updateJoinSettings", fields);
  expect([asked.status, asked.text.includes(BOX), await settings()]).toEqual([409, true, before]);

  const saved = await submit("requests", "updateJoinSettings", { ...fields, confirm_open_management: "true" });
  expect(saved.text).toContain("Anyone can join without approval");
});

test("a role that manages nothing, or that needs approval, is saved at once", async () => {
  const { submit } = await shop();
  const fields = { self_sign_up_role: "customer", allow_access_requests: "true", default_roles: ["admin"] };
  expect((await submit("requests", "updateJoinSettings", fields)).text).not.toContain("Anyone can join without");
});

test("so is a permission that a newcomer's role gains later, by itself or by inheritance", async () => {
  const { owner, post, submit, findings } = await shop();
  const base = await act(owner, "create_role", { code: "base" });
  const guest = await act(owner, "create_role", { code: "guest", inherits: ["base"] });
  const apart = await act(owner, "create_role", { code: "apart" });
  await act(owner, "update_join_settings", { self_sign_up_role: "guest" });
  const managing = { permissions: ["organizations.manage_members"] };
  await submit(`roles/${apart.id}`, "updateRole", managing);

  for (const [role, fields] of [
    [base, managing],
    [guest, { inherits: ["apart"] }],
  ]) {
    expect((await post(`roles/${role.id}`, "updateRole", fields)).text).toContain(BOX);
  }
  expect(await findings()).toEqual([]);

  await submit(`roles/${base.id}`, "updateRole", { ...managing, confirm_open_management: "true" });
  expect(await findings()).toEqual(["open_management"]);
});

test("the API does not ask, and the overview warns", async () => {
  const { owner, open } = await shop();
  await data(v1(owner, "PATCH ~/join-settings", { self_sign_up_role: "admin" }));
  expect((await open("")).text).toContain("Anyone can join without approval");
});

test.skipIf(!chromiumPath)("in Chromium, the form comes back as it was filled in", async () => {
  const { id, owner, settings } = await shop();
  const page = await openPage({ viewport: { width: 1280, height: 800 } });
  await page.context().addCookies([{ name: "postern_session", value: owner.token, url: server.url }]);
  await page.goto(`${server.url}/console/organizations/${id}/requests`);
  const save = () => page.getByRole("button", { name: "Save ways in" }).click();

  await page.getByLabel("Self-sign-up").selectOption("admin");
  await save();
  await page.getByLabel("Yes, let anyone who joins").check();
  expect(await accessibilityFaults(page, "open-management-asked")).toEqual([]);
  await save();
  await page.getByText("The ways in were saved.").waitFor();

  expect(await accessibilityFaults(page, "open-management-saved")).toEqual([]);
  expect((await settings()).self_sign_up_role).toBe("admin");
});
