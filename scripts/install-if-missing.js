// Lets `npm start` and `npm test` work on a fresh clone. It runs before there are dependencies, on any Node.
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";

const { dependencies, devDependencies } = JSON.parse(readFileSync("package.json", "utf8"));
const wanted = Object.keys({ ...dependencies, ...devDependencies });
// npm writes this file last, so an install that was cut off lacks it.
const isComplete = existsSync("node_modules/.package-lock.json");

if (!isComplete || wanted.some((name) => !existsSync(`node_modules/${name}`))) {
  console.log("Installing the locked dependencies. This takes a minute, once.");
  const { status } = spawnSync("npm ci --include=dev --loglevel=error", { shell: true, stdio: "inherit" });
  process.exitCode = status ?? 1;
}
