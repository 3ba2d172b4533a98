import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { brotliCompressSync, brotliDecompressSync, constants } from "node:zlib";

/** The files of one recorded release. */
export function release(format) {
  const path = (name) => join(import.meta.dirname, format, name);
  const unpack = (name) => brotliDecompressSync(readFileSync(path(`${name}.br`)));
  const params = { [constants.BROTLI_PARAM_LGWIN]: constants.BROTLI_MAX_WINDOW_BITS };
  const pack = (name, content) => writeFileSync(path(`${name}.br`), brotliCompressSync(content, { params }));
  return {
    format,
    path,
    pack,
    unpack,
    appDir: path("app"),
    read: (name) => JSON.parse(readFileSync(path(`${name}.json`), "utf8")),
    write: (name, value) => writeFileSync(path(`${name}.json`), JSON.stringify(value)),
    packFolder(name, folder) {
      const anonymous = ["--owner=0", "--group=0", "--numeric-owner"];
      pack(`${name}.tar`, execFileSync("tar", ["-cf", "-", ...anonymous, "-C", folder, "."], { maxBuffer: Infinity }));
    },
    unpackFolder: (name, folder) => execFileSync("tar", ["-xf", "-", "-C", folder], { input: unpack(`${name}.tar`) }),
  };
}

/** Oldest first. */
export const RELEASES = readdirSync(import.meta.dirname)
  .filter((name) => /^\d+$/.test(name))
  .sort((one, other) => one - other)
  .map(release);
