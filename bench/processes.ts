import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { packageRoot } from "../server/core/package-info.ts";
import { freePort } from "../test/support/ports.ts";
import type { Site } from "./site.ts";

export interface Running {
  url: string;
  residentMegabytes(): number;
}

/** The command as it is shipped. */
export const COMMAND = join(packageRoot, "dist/server/cli/main.js");

const START_MS = 120_000;

/** Starts a Node program on a free loopback port, and waits until it says that it is ready. */
export async function startProcess(
  args: string[],
  env: Record<string, string>,
  cleanUp: AsyncDisposableStack,
): Promise<Running> {
  const port = await freePort();
  const child = spawn(process.execPath, args, {
    env: { NODE_ENV: "production", HOST: "127.0.0.1", PORT: String(port), ...env },
    stdio: ["ignore", "pipe", "inherit"],
  });
  const exited = once(child, "exit");
  cleanUp.defer(async () => {
    child.kill();
    await exited;
  });

  let output = "";
  const { promise, resolve, reject } = Promise.withResolvers<void>();
  const fail = (): void => reject(new Error(`${args.join(" ")} did not start: ${output}`));
  const deadline = setTimeout(fail, START_MS);
  void exited.then(fail);
  child.stdout.on("data", (chunk) => {
    output = (output + chunk).slice(-5000);
    if (output.includes("is ready.")) resolve();
  });
  await promise.finally(() => clearTimeout(deadline));

  return {
    url: `http://127.0.0.1:${port}`,
    residentMegabytes: () => Number(execFileSync("ps", ["-o", "rss=", "-p", String(child.pid)]).toString()) / 1024,
  };
}

/** The server or the worker, on the login that holds only its role. */
export function startPostern(
  site: Site,
  part: "serve" | "work",
  cleanUp: AsyncDisposableStack,
  env: Record<string, string> = {},
): Promise<Running> {
  const login = part === "serve" ? "gateway" : "worker";
  return startProcess(
    [COMMAND, part],
    { DATABASE_URL: site.url(login), POSTERN_SECRET: "be".repeat(32), ...env },
    cleanUp,
  );
}

export function startPeer(name: string, databaseUrl: string, cleanUp: AsyncDisposableStack): Promise<Running> {
  return startProcess([join(import.meta.dirname, "peers", `${name}.ts`)], { DATABASE_URL: databaseUrl }, cleanUp);
}
