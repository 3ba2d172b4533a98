import { join } from "node:path";
import { onTestFinished, vi } from "vitest";
import { VARIABLES } from "../../server/core/config.ts";
import { packageRoot } from "../../server/core/package-info.ts";
import { runChild, startService } from "./children.ts";
import { httpClient } from "./http.ts";

export const FROM_SOURCE = [process.execPath, join(packageRoot, "server/cli/main.ts")];

/** It takes about a third off each start of the command. */
const COMPILE_CACHE = join(packageRoot, "node_modules/.cache/postern-tests");

/** The developer's own settings, and the test runner's, must not reach the command. */
export function environment(env) {
  const hidden = ["NODE_ENV", "GRAPHILE_ENV", ...Object.values(VARIABLES).map(({ name }) => name)];
  const inherited = Object.entries(process.env).filter(([name]) => !hidden.includes(name));
  return { NODE_COMPILE_CACHE: COMPILE_CACHE, ...Object.fromEntries(inherited), ...env };
}

/** Runs `postern` to its end. */
export function runCommand(args, { env, cwd, input = "", command = FROM_SOURCE } = {}) {
  return runChild(command[0], [...command.slice(1), ...args], { env: environment(env), cwd, input });
}

/** Starts `postern`, and gives a client for the address that it prints. */
export async function startCommand(args, { env, cwd, command = FROM_SOURCE, cleanUp = onTestFinished } = {}) {
  const options = { env: environment({ PORT: "0", ...env }), cwd, ready: /is ready\./ };
  const child = await startService(command[0], [...command.slice(1), ...args], options);
  cleanUp(() => child.stop());
  const printed = (label) => new RegExp(`${label} +(http\\S+)`).exec(child.output)?.[1];

  /** The sign-in mails to this address in the local inbox, newest first. */
  async function signInMails(to) {
    const mails = await (await fetch(printed("Inbox"), { headers: { accept: "application/json" } })).json();
    return mails.filter((mail) => mail.to === to && mail.subject.startsWith("Sign in"));
  }

  const client = httpClient(printed("Sign in"));
  async function signIn(email) {
    const earlier = await signInMails(email);
    await client.post("/auth/magic-link", { email });
    const { text } = await vi.waitUntil(async () => (await signInMails(email)).at(-1 - earlier.length), {
      timeout: 30_000,
    });
    const token = new URL(/http\S+/.exec(text)[0]).searchParams.get("token");
    return client.as({ token: (await client.post("/auth/magic-link/verify", { token })).body.access_token });
  }

  return { ...client, printed, signIn, stop: child.stop, output: () => child.output };
}
