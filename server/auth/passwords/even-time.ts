import { setTimeout as sleep } from "node:timers/promises";

// Longer than a bcrypt of cost 12, the slowest hash that imports commonly bring.
const MINIMUM_MS = 400;

/** Starts a clock. Awaiting it before an answer hides how much work that answer took. */
export function evenTime(): Promise<void> {
  return sleep(MINIMUM_MS, undefined, { ref: false });
}
