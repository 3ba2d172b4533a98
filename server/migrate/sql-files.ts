import { createHash } from "node:crypto";
import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join, sep } from "node:path";
import pg from "pg";
import { SetupError } from "../core/errors.ts";

export interface SourceFile {
  path: string;
  /** The path below the folder that was read, with forward slashes. */
  name: string;
  text: string;
}

/** Reads a text file as editors save it: UTF-8 with or without a byte-order mark, or UTF-16 with one. */
export function readExactText(path: string): string {
  if (!statSync(path, { throwIfNoEntry: false })?.isFile()) throw new SetupError(`There is no file ${path}.`);
  const bytes = readFileSync(path);
  const encoding = { fffe: "utf-16le", feff: "utf-16be" }[bytes.subarray(0, 2).toString("hex")] ?? "utf-8";
  const notText = new SetupError(`${path} is not UTF-8 text. Save it as UTF-8.`);
  let text: string;
  try {
    text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    throw notText;
  }
  if (text.includes("\0")) throw notText;
  return text;
}

/** The same, with line ends that do not depend on the checkout. */
export function readText(path: string): string {
  return readExactText(path).replace(/\r\n?/g, "\n");
}

/** Every file below `folder` whose name matches, in name order. Hidden files are editors' litter. */
export function readFiles(folder: string, pattern: RegExp = /\.sql$/i): SourceFile[] {
  if (!existsSync(folder)) return [];
  return readdirSync(folder, { recursive: true, encoding: "utf8" })
    .map((name) => name.replaceAll(sep, "/"))
    .filter((name) => pattern.test(name) && !/(^|\/)\./.test(name))
    .sort()
    .map((name) => ({ path: join(folder, name), name, text: readText(join(folder, name)) }));
}

export function checksum(files: Pick<SourceFile, "name" | "text">[]): string {
  return createHash("sha256")
    .update(JSON.stringify(files.map(({ name, text }) => [name, text])))
    .digest("hex");
}

export function describeDatabaseError(error: pg.DatabaseError): string {
  return [error.message, error.detail && `Detail: ${error.detail}`, error.hint && `Hint: ${error.hint}`]
    .filter(Boolean)
    .join("\n");
}

/** Names the file, and the line too where Postgres gives a position in `text`, which starts on `firstLine`. */
export function failureIn(path: string, error: unknown, text?: string, firstLine = 1): SetupError {
  if (!(error instanceof pg.DatabaseError)) return new SetupError(`${path}: ${(error as Error).message}`);
  const line =
    text && error.position ? `:${text.slice(0, Number(error.position)).split("\n").length + firstLine - 1}` : "";
  return new SetupError(`${path}${line}: ${describeDatabaseError(error)}`, { cause: error });
}

export async function runFiles(client: pg.ClientBase, files: SourceFile[]): Promise<void> {
  for (const file of files) {
    await client.query(file.text).catch((error) => {
      throw failureIn(file.path, error, file.text);
    });
  }
}
