export interface Token {
  kind: "word" | "quoted" | "literal" | "symbol";
  /** A word in lower case, a quoted name without its quotes, and anything else as written. */
  value: string;
  start: number;
  end: number;
}

const LETTER = String.raw`A-Za-z_\u0080-\uffff`;

const TOKEN = new RegExp(
  [
    String.raw`(?<blank>[ \t\n\r\f\v]+|--[^\n\r]*)`,
    String.raw`(?<comment>/\*)`,
    String.raw`(?<dollars>\$(?:[${LETTER}][${LETTER}\d]*)?\$)`,
    String.raw`(?<literal>[eE]'[^'\\]*(?:(?:\\.|'')[^'\\]*)*'?|'[^']*'?|\$?\d+)`,
    `(?<quoted>"[^"]*(?:""[^"]*)*"?)`,
    String.raw`(?<word>[${LETTER}][${LETTER}\d$]*)`,
    ".",
  ].join("|"),
  "ys",
);

/** Block comments nest. One that never closes has no end. */
function endOfComment(sql: string, start: number): number | undefined {
  const marks = /\/\*|\*\//g;
  marks.lastIndex = start;
  let depth = 0;
  for (let mark = marks.exec(sql); mark; mark = marks.exec(sql)) {
    depth += mark[0] === "/*" ? 1 : -1;
    if (depth === 0) return marks.lastIndex;
  }
  return undefined;
}

function readToken(sql: string, start: number): Token | { kind: "blank"; end: number } {
  TOKEN.lastIndex = start;
  const { 0: text, groups = {} } = TOKEN.exec(sql) as RegExpExecArray;
  const end = start + text.length;

  if (groups.blank) return { kind: "blank", end };
  if (groups.word) return { kind: "word", value: text.replace(/[A-Z]+/g, (caps) => caps.toLowerCase()), start, end };
  if (groups.quoted) return { kind: "quoted", value: text.slice(1, -1).replaceAll('""', '"'), start, end };
  if (groups.comment) {
    const closed = endOfComment(sql, start);
    return closed ? { kind: "blank", end: closed } : { kind: "literal", value: text, start, end: sql.length };
  }
  if (groups.dollars) {
    const closing = sql.indexOf(text, end);
    const closed = closing < 0 ? sql.length : closing + text.length;
    return { kind: "literal", value: sql.slice(start, closed), start, end: closed };
  }
  return { kind: groups.literal ? "literal" : "symbol", value: text, start, end };
}

/** Reads SQL as Postgres does, without blanks and comments. What is left unclosed runs to the end, for Postgres to refuse. */
export function* tokenize(sql: string, from = 0): Generator<Token, undefined> {
  for (let start = from; start < sql.length; ) {
    const token = readToken(sql, start);
    if (token.kind !== "blank") yield token;
    start = token.end;
  }
}

/** Whether the token is one of these keywords or symbols, and not a quoted name that looks like one. */
export function isOneOf(token: Token | undefined, ...values: string[]): boolean {
  return (token?.kind === "word" || token?.kind === "symbol") && values.includes(token.value);
}
