import { AsyncLocalStorage } from "node:async_hooks";
import { type ChildProcessWithoutNullStreams, type SpawnOptionsWithoutStdio, spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync, mkdtempSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

// Tests and benchmarks start every process here, so that each ends, and its own children with it.

export interface ChildOptions extends SpawnOptionsWithoutStdio {
  /** The signal that ends it at once. Postgres needs SIGQUIT, to end its backends and free its shared memory. */
  abortSignal?: NodeJS.Signals;
  /** How long it may take to obey a signal, before it is killed. */
  graceMs?: number;
}

export interface Child {
  process: ChildProcessWithoutNullStreams;
  /** The exit status, or null after a signal, once all of its output has been read. */
  ended: Promise<number | null>;
  stdout: string;
  stderr: string;
  /** Both streams, in the order of arrival. */
  output: string;
  stop(signal?: NodeJS.Signals): Promise<number | null>;
  /** Stops it without waiting for an orderly shutdown. */
  abort(): Promise<number | null>;
}

export interface Outcome {
  status: number | null;
  stdout: string;
  stderr: string;
}

interface Scope {
  children: Set<Child>;
  hasEnded: boolean;
}

const GRACE_MS = 60_000;
const START_MS = 180_000;

const scopes = new AsyncLocalStorage<Scope>();
const running = new Set<Child>();

function startSweeper(): { folder: string; tell(line: string): void } {
  // The name is short because sockets lie below it, and a socket's path is limited to about 100 bytes.
  const folder = mkdtempSync(join(tmpdir(), "postern-"));
  // Under root, Postgres and PgBouncer run as another user.
  chmodSync(folder, 0o711);
  const sweeper = spawn(process.execPath, [join(import.meta.dirname, "sweeper.ts"), folder], {
    detached: true,
    stdio: ["pipe", "ignore", "ignore"],
  });
  sweeper.unref();
  return { folder, tell: (line) => sweeper.stdin.write(`${line}\n`) };
}

const sweeper = startSweeper();

/** A folder that is removed when this process ends, however it ends. */
export const scratchFolder = sweeper.folder;

/** Starts a program in a process group of its own. The group ends with it, and it with this process at the latest. */
export function startChild(program: string, args: string[], options: ChildOptions = {}): Child {
  const { abortSignal = "SIGKILL", graceMs = GRACE_MS, env = process.env, ...spawnOptions } = options;
  const scope = scopes.getStore();
  if (scope?.hasEnded) throw new Error(`${program} was not started: the test that wants it has ended.`);

  const spawned = spawn(program, args, { ...spawnOptions, env: { ...env, TMPDIR: scratchFolder }, detached: true });
  const { pid } = spawned;
  const ended = once(spawned, "close").then(([status]) => status);
  const child: Child = {
    process: spawned,
    ended,
    stdout: "",
    stderr: "",
    output: "",
    stop(signal = "SIGTERM") {
      spawned.kill(signal);
      const deadline = setTimeout(() => spawned.kill("SIGKILL"), graceMs);
      return ended.finally(() => clearTimeout(deadline));
    },
    abort: () => child.stop(abortSignal),
  };
  if (pid === undefined) return child;

  sweeper.tell(`${pid} ${abortSignal}`);
  running.add(child);
  scope?.children.add(child);
  spawned.once("exit", () => {
    killGroup(pid);
    sweeper.tell(String(pid));
    running.delete(child);
  });
  spawned.stdin.on("error", () => {});
  for (const stream of ["stdout", "stderr"] as const) {
    spawned[stream].setEncoding("utf8").on("data", (text) => {
      child[stream] += text;
      child.output += text;
    });
  }
  return child;
}

function killGroup(leader: number): void {
  try {
    process.kill(-leader, "SIGKILL");
  } catch {
    // Nothing was left of it.
  }
}

/** Starts a program, and waits until it prints `ready`. If it does not in time, it has ended when this rejects. */
export async function startService(
  program: string,
  args: string[],
  { ready, startMs = START_MS, ...options }: ChildOptions & { ready: RegExp; startMs?: number },
): Promise<Child> {
  const child = startChild(program, args, options);
  const { promise, resolve, reject } = Promise.withResolvers<Child>();
  const fail = (cause: string): void => reject(new Error(`${[program, ...args].join(" ")} ${cause}: ${child.output}`));
  const check = (): unknown => ready.test(child.output) && resolve(child);
  const streams = [child.process.stdout, child.process.stderr];
  const deadline = setTimeout(fail, startMs, `was not ready after ${startMs} ms`);
  child.ended.then((status) => fail(`ended with ${status ?? child.process.signalCode}`), reject);
  for (const stream of streams) stream.on("data", check);
  try {
    return await promise;
  } catch (error) {
    await child.abort();
    throw error;
  } finally {
    clearTimeout(deadline);
    for (const stream of streams) stream.off("data", check);
  }
}

/** Runs a program to its end. */
export async function runChild(
  program: string,
  args: string[],
  { input = "", ...options }: ChildOptions & { input?: string } = {},
): Promise<Outcome> {
  const child = startChild(program, args, options);
  child.process.stdin.end(input);
  return { status: await child.ended, stdout: child.stdout, stderr: child.stderr };
}

/** Runs a program that must succeed, and gives what it printed. */
export async function outputOf(program: string, args: string[], options: ChildOptions = {}): Promise<string> {
  const { status, stdout, stderr } = await runChild(program, args, options);
  if (status !== 0) throw new Error(`${[program, ...args].join(" ")} ended with ${status}: ${stdout}${stderr}`);
  return stdout;
}

/** Ends these children, or all that still run. */
export async function endChildren(children: Set<Child> = running): Promise<void> {
  await Promise.all([...children].map((child) => child.abort()));
}

/** Runs `work`, and then ends whatever it started. What goes on of `work` after that can start nothing more. */
export async function endingChildren(work: () => Promise<unknown>): Promise<void> {
  const scope = { children: new Set<Child>(), hasEnded: false };
  try {
    await scopes.run(scope, work);
  } finally {
    scope.hasEnded = true;
    await endChildren(scope.children);
  }
}
