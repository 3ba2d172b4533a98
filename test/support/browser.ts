import { join } from "node:path";
import axe from "axe-core";
import { chromium } from "playwright-core";
import { afterAll, onTestFinished } from "vitest";
import { chromiumPath } from "./tools.ts";

export { chromiumPath };

/** One Chromium for a test file. The function that it gives opens a page with cookies of its own. */
export function fileBrowser() {
  let launched = null;
  afterAll(async () => (await launched)?.close());
  return async (options = {}) => {
    // No name resolves, so that nothing leaves loopback.
    const args = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost"];
    launched ??= chromium.launch({ executablePath: chromiumPath, args });
    const context = await (await launched).newContext({ locale: "en-GB", ...options });
    onTestFinished(() => context.close());
    return context.newPage();
  };
}

/** What axe-core finds wrong with the page. With SCREENSHOTS set to a folder, it also saves a picture there. */
export async function accessibilityFaults(page, name) {
  if (process.env.SCREENSHOTS)
    await page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}.png`), fullPage: true });
  await page.evaluate(axe.source);
  // Every rule runs. Describing the nodes that pass, and sending them here, would take longer than that.
  const violations = await page.evaluate(`axe.run({ resultTypes: ["violations"] }).then((all) => all.violations)`);
  return violations.map(({ id, nodes }) => `${name}: ${id} at ${nodes.map((node) => node.target).join(", ")}`);
}
