import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";

const onPath = (process.env.PATH ?? "")
  .split(delimiter)
  .flatMap((folder) => ["chromium", "chromium-browser", "google-chrome"].map((name) => join(folder, name)));
const candidates = process.env.CHROMIUM_PATH ? [process.env.CHROMIUM_PATH] : onPath;

/** Undefined without Chromium. Browser tests then skip, and the global set-up says so. */
export const chromiumPath = candidates.find((path) => existsSync(path));
