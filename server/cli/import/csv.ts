import { Readable } from "node:stream";
import { CsvError, parse } from "csv-parse";
import { SetupError } from "../../core/errors.ts";
import { EMAIL_KEYS, type Entry, MAX_ENTRY_LENGTH, toKey } from "./entry.ts";
import { countLines } from "./text.ts";

const DELIMITERS = [",", ";", "\t", "|"];

/** The header is the first line that has an email column, since a title may stand above it. */
function findHeader(head: string): { line: number; offset: number; delimiter: string } {
  let offset = 0;
  for (const [index, text] of head.split("\n", 50).entries()) {
    const [delimiter] = DELIMITERS.filter((candidate) =>
      text.split(candidate).some((name) => EMAIL_KEYS.includes(toKey(name))),
    );
    if (delimiter) return { line: index + 1, offset, delimiter };
    offset += text.length + 1;
  }
  throw new SetupError("The file is neither JSON nor CSV with a header that has an email column.");
}

async function* skip(text: AsyncIterable<string>, count: number): AsyncGenerator<string> {
  let left = count;
  for await (const piece of text) {
    if (piece.length > left) yield piece.slice(left);
    left = Math.max(0, left - piece.length);
  }
}

function readKeys(header: string[]): string[] {
  const keys = header.map(toKey);
  const repeated = header.find((_, index) => keys[index] && keys.indexOf(keys[index]) < index);
  if (repeated) throw new SetupError(`The header has the column ${repeated.trim()} twice.`);
  return keys;
}

function toEntry(line: number, keys: string[], cells: string[]): Entry {
  const named = keys.findLastIndex(Boolean) + 1;
  if (cells.length < named || cells.slice(keys.length).some((cell) => cell.trim())) {
    return { line, problem: `it has ${cells.length} columns, and the header has ${keys.length}` };
  }
  // Auth0 puts an apostrophe before each text, to keep spreadsheets from running it.
  const isEscaped = keys.some((key, index) => EMAIL_KEYS.includes(key) && cells[index]?.startsWith("'"));
  const values = isEscaped ? cells.map((cell) => cell.replace(/^'/, "")) : cells;
  return { line, fields: Object.fromEntries(keys.map((key, index) => [key, values[index]])) };
}

export async function* readCsv(text: AsyncIterable<string>, head: string): AsyncGenerator<Entry> {
  const header = findHeader(head);
  const parser = parse({
    delimiter: header.delimiter,
    record_delimiter: "\n",
    ltrim: true,
    relax_column_count: true,
    relax_quotes: true,
    max_record_size: MAX_ENTRY_LENGTH,
  });
  let line = header.line;
  let keys: string[] | undefined;
  try {
    for await (const cells of Readable.from(skip(text, header.offset)).compose(parser) as AsyncIterable<string[]>) {
      if (!keys) keys = readKeys(cells);
      else if (cells.some((cell) => cell.trim())) yield toEntry(line, keys, cells);
      line += 1 + cells.reduce((count, cell) => count + countLines(cell), 0);
    }
  } catch (error) {
    // The parser's own message can quote a hash.
    if (!(error instanceof CsvError)) throw error;
    throw new SetupError(
      `At or after line ${line}, a quote is not closed or a row is over ${MAX_ENTRY_LENGTH} characters.`,
    );
  }
}
