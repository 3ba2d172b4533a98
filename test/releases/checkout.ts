import { readFileSync } from "node:fs";
import { join, resolve } from "node:path";

/** A checkout of Postern, by what its package.json offers. It runs from its source, without a build. */
export function checkout(folder) {
  const root = resolve(folder);
  const read = (path) => readFileSync(resolve(root, path), "utf8");
  const manifest = JSON.parse(read("package.json"));
  const sourceOf = (built) => join(root, built.replace(/^(\.\/)?dist\/(.*)\.js$/, "$2.ts"));
  return { root, read, manifest, sourceOf, command: [process.execPath, sourceOf(manifest.bin.postern)] };
}
