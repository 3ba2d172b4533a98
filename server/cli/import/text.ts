import { createReadStream } from "node:fs";
import { Readable } from "node:stream";
import { TextDecoder } from "node:util";
import { createGunzip } from "node:zlib";
import { SetupError } from "../../core/errors.ts";

const HEAD_LENGTH = 65_536;

/** The first chunks of a stream, and the whole stream again. A pipe can be read only once. */
export async function peek<T extends { length: number }>(source: AsyncIterable<T>): Promise<[T[], AsyncIterable<T>]> {
  const iterator = source[Symbol.asyncIterator]();
  const head: T[] = [];
  for (let length = 0; length < HEAD_LENGTH; ) {
    const { done, value } = await iterator.next();
    if (done) break;
    head.push(value);
    length += value.length;
  }
  async function* whole(): AsyncGenerator<T> {
    yield* head;
    yield* { [Symbol.asyncIterator]: () => iterator };
  }
  return [head, whole()];
}

async function* readBytes(path: string): AsyncGenerator<Buffer> {
  try {
    const [head, bytes] = await peek<Buffer>(createReadStream(path));
    const isGzip = Buffer.concat(head).toString("hex", 0, 2) === "1f8b";
    yield* isGzip ? Readable.from(bytes).compose(createGunzip()) : bytes;
  } catch (error) {
    throw new SetupError(`Cannot read ${path}: ${(error as Error).message}`);
  }
}

function markedEncoding(head: Buffer): string | undefined {
  const start = head.toString("hex", 0, 4);
  if (start === "504b0304" || start === "d0cf11e0")
    throw new SetupError("This is a workbook or an archive. Save it as CSV.");
  if (start === "fffe0000" || start === "0000feff")
    throw new SetupError("UTF-32 cannot be read. Save the file as UTF-8.");
  if (start.startsWith("efbbbf")) return "utf-8";
  // Without a mark, the zero bytes of its first letters give UTF-16 away.
  if (/^(fffe|..00..00)/.test(start)) return "utf-16le";
  if (/^(feff|00..00..)/.test(start)) return "utf-16be";
  return undefined;
}

function createDecoder(encoding: string): TextDecoder {
  try {
    return new TextDecoder(encoding, { fatal: true });
  } catch {
    throw new SetupError(`--encoding ${encoding} is not known. Try windows-1252.`);
  }
}

/** A file's text in pieces, with every line ending as \n. */
export async function* streamText(path: string, encoding: string = "utf-8"): AsyncGenerator<string> {
  const [head, bytes] = await peek(readBytes(path));
  const decoder = createDecoder(markedEncoding(Buffer.concat(head)) ?? encoding);
  let line = 1;
  let carried = "";

  function decode(chunk?: Buffer): string {
    try {
      return decoder.decode(chunk, { stream: chunk !== undefined });
    } catch {
      const [before = ""] = new TextDecoder(decoder.encoding)
        .decode(chunk)
        .replace(/^\uFFFD+/, "")
        .split("\uFFFD");
      throw new SetupError(
        `Line ${line + countLines(before)} is not ${decoder.encoding}. Name the file's encoding, as in --encoding windows-1252.`,
      );
    }
  }

  for await (const chunk of bytes) {
    const raw = carried + decode(chunk);
    // Its \n may be in the next chunk.
    carried = raw.endsWith("\r") ? "\r" : "";
    const text = raw.slice(0, raw.length - carried.length).replace(/\r\r?\n|\r/g, "\n");
    line += countLines(text);
    yield text;
  }
  decode();
}

export function countLines(text: string): number {
  return text.includes("\n") ? text.split("\n").length - 1 : 0;
}
