import { BaseSequencer } from "vitest/node";

/** What takes about 15 seconds or more, slowest first. */
const SLOW = [
  "isolation/isolation",
  "operations/bad-input/",
  "/browser.",
  "pages.",
  "operations/hosting",
  "operations/busy-database",
  "operations/deploys",
  "test/releases/",
  "test/command/",
  "rules/lint/",
  "/properties",
  "/embedded.",
  "isolation/founder/",
  "adoption/keys",
];

function rank({ moduleId }) {
  const index = SLOW.findIndex((part) => moduleId.includes(part));
  return index < 0 ? SLOW.length : index;
}

/** A fresh checkout has no times, so Vitest would go by size, and end on a short, slow file while other workers idle. */
export class SlowFirst extends BaseSequencer {
  async sort(files) {
    return (await super.sort(files)).toSorted((one, other) => rank(one) - rank(other));
  }
}
