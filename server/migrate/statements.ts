import { findStatement } from "../database/statements.ts";

/** One statement of a script as psql would read it, or one of psql's own commands. */
export interface Statement {
  /** Without the comments before it. */
  text: string;
  line: number;
  /** The lines of data that follow a `COPY ... FROM stdin`. */
  rows?: string[];
}

const COPY_FROM_STDIN = /^copy\b.*\bfrom\s+stdin\s*;$/is;

function endOfLine(script: string, from: number): number {
  const end = script.indexOf("\n", from);
  return end < 0 ? script.length : end;
}

/** The data starts on the line after the statement. */
function readRows(script: string, from: number, line: number): { rows: string[]; next: number } {
  const rows: string[] = [];
  for (let end = endOfLine(script, from); end < script.length; ) {
    const start = end + 1;
    end = endOfLine(script, start);
    const row = script.slice(start, end).replace(/\r$/, "");
    if (row === "\\.") return { rows, next: end };
    rows.push(row);
  }
  throw new Error(`The data of the COPY on line ${line} has no end. Is the file cut off?`);
}

export function* readStatements(script: string): Generator<Statement> {
  let line = 1;
  let counted = 0;
  for (let span = findStatement(script, 0); span; ) {
    line += script.slice(counted, span.start).split("\n").length - 1;
    counted = span.start;

    const end = script[span.start] === "\\" ? endOfLine(script, span.start) : span.next;
    const text = script.slice(span.start, end).trimEnd();
    const data = COPY_FROM_STDIN.test(text) ? readRows(script, end, line) : undefined;
    yield data ? { text, line, rows: data.rows } : { text, line };
    span = findStatement(script, data?.next ?? end);
  }
}
