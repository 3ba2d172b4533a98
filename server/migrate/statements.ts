/** One statement of a script as psql would read it, or one of psql's own commands. */
export interface Statement {
  /** Without the comments before it. */
  text: string;
  line: number;
  /** The lines of data that follow a `COPY ... FROM stdin`. */
  rows?: string[];
}

const BLANK = /\s+|--[^\n]*/y;
const PSQL_COMMAND = /\\[^\r\n]*/y;
const DOLLAR_TAG = /\$(?:[A-Za-z_\u0080-\uffff][\w\u0080-\uffff]*)?\$/y;
const ESCAPED_STRING = /[eE]'[^'\\]*(?:(?:\\.|'')[^'\\]*)*'/sy;
/** A doubled quote reads as two tokens side by side, which ends in the same place. */
const OTHER_TOKEN = /'[^']*'|"[^"]*"|[\w\u0080-\uffff][\w$\u0080-\uffff]*|./sy;
const COPY_FROM_STDIN = /^copy\b.*\bfrom\s+stdin\s*;$/is;

class Reader {
  readonly #script: string;
  #position = 0;
  line = 1;

  constructor(script: string) {
    this.#script = script;
  }

  get isDone(): boolean {
    return this.#position >= this.#script.length;
  }

  #peek(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.#position;
    return pattern.exec(this.#script)?.[0];
  }

  #takeUpTo(end: number): string {
    const text = this.#script.slice(this.#position, end);
    this.#position = end;
    this.line += text.split("\n").length - 1;
    return text;
  }

  take(pattern: RegExp): string | undefined {
    const found = this.#peek(pattern);
    return found === undefined ? undefined : this.#takeUpTo(this.#position + found.length);
  }

  /** White space or a comment. Block comments nest. */
  takeBlank(): string | undefined {
    if (!this.#script.startsWith("/*", this.#position)) return this.take(BLANK);
    const marks = /\/\*|\*\//g;
    marks.lastIndex = this.#position;
    let depth = 0;
    for (let mark = marks.exec(this.#script); mark; mark = marks.exec(this.#script)) {
      depth += mark[0] === "/*" ? 1 : -1;
      if (depth === 0) return this.#takeUpTo(marks.lastIndex);
    }
    throw new Error(`The comment that starts on line ${this.line} has no end.`);
  }

  takeToken(): string {
    const tag = this.#peek(DOLLAR_TAG);
    if (!tag) return this.take(ESCAPED_STRING) ?? (this.take(OTHER_TOKEN) as string);
    const closing = this.#script.indexOf(tag, this.#position + tag.length);
    return this.#takeUpTo(closing < 0 ? this.#script.length : closing + tag.length);
  }

  takeLine(): string {
    return (this.take(/[^\n]*\n?/y) as string).replace(/\r?\n$/, "");
  }
}

/** Up to the first semicolon outside quotes, parentheses and a function's `BEGIN ATOMIC ... END`. */
function readSql(reader: Reader): string {
  let text = "";
  let previous = "";
  let parentheses = 0;
  let blocks = 0;
  while (!reader.isDone) {
    const blank = reader.takeBlank();
    const token = blank ?? reader.takeToken();
    text += token;
    if (blank) continue;
    const word = token.toLowerCase();
    if (word === ";" && parentheses === 0 && blocks === 0) break;
    if (word === "(") parentheses++;
    if (word === ")") parentheses--;
    if ((word === "atomic" && previous === "begin") || (word === "case" && blocks > 0)) blocks++;
    if (word === "end" && blocks > 0) blocks--;
    previous = word;
  }
  return text;
}

function readRows(reader: Reader): string[] {
  const start = reader.line;
  const rows: string[] = [];
  reader.takeLine();
  while (!reader.isDone) {
    const row = reader.takeLine();
    if (row === "\\.") return rows;
    rows.push(row);
  }
  throw new Error(`The data of the COPY on line ${start} has no end. Is the file cut off?`);
}

export function* readStatements(script: string): Generator<Statement> {
  const reader = new Reader(script);
  while (!reader.isDone) {
    if (reader.takeBlank()) continue;
    const { line } = reader;
    const text = reader.take(PSQL_COMMAND) ?? readSql(reader);
    yield COPY_FROM_STDIN.test(text) ? { text, line, rows: readRows(reader) } : { text, line };
  }
}
