// A process that cleans up after the one that started it. Its input ends when that one does, even by SIGKILL.
import { rmSync } from "node:fs";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";

const GRACE_MS = 2000;

const folder = process.argv[2] as string;
const groups = new Map<number, string>();

function signalGroup(leader: number, signal: string | 0): boolean {
  try {
    return process.kill(-leader, signal);
  } catch {
    return false;
  }
}

// A line names the leader of a process group, and the signal that ends it. Without a signal, the group has ended.
for await (const line of createInterface(process.stdin)) {
  const [leader, signal] = line.split(" ");
  if (signal) groups.set(Number(leader), signal);
  else groups.delete(Number(leader));
}

const deadline = Date.now() + GRACE_MS;
const remaining = (): number[] => [...groups.keys()].filter((leader) => signalGroup(leader, 0));
for (const [leader, signal] of groups) signalGroup(leader, signal);
while (remaining().length > 0 && Date.now() < deadline) await sleep(20);
for (const leader of remaining()) signalGroup(leader, "SIGKILL");

// Chromium ends by itself when its parent does, and writes to its profile meanwhile.
for (let attempt = 1; ; attempt++) {
  try {
    rmSync(folder, { recursive: true, force: true });
    break;
  } catch (error) {
    if (attempt === 10) throw error;
    await sleep(500);
  }
}
