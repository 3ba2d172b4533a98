import { readFileSync } from "node:fs";

/** A page's fenced blocks in order, each with the line that leads up to it. */
export function codeBlocks(path) {
  const blocks = readFileSync(path, "utf8").matchAll(/(?:([^\n`][^\n]*)\n\n)?^```(\w+)\n(.*?)^```/gms);
  return [...blocks].map(([, lead = "", language, code]) => ({ lead, language, code }));
}
