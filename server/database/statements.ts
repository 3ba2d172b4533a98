import { isOneOf, type Token, tokenize } from "./sql-tokens.ts";

export interface Span {
  start: number;
  /** Before its semicolon. */
  end: number;
  /** After it. */
  next: number;
}

/** The next statement: up to a semicolon outside quotes, parentheses and a function's `BEGIN ATOMIC ... END`. */
export function findStatement(sql: string, from: number): Span | undefined {
  let first: Token | undefined;
  let previous: Token | undefined;
  let parentheses = 0;
  let blocks = 0;

  for (const token of tokenize(sql, from)) {
    if (isOneOf(token, ";") && parentheses <= 0 && blocks === 0) {
      if (first && previous) return { start: first.start, end: previous.end, next: token.end };
      continue;
    }
    first ??= token;
    const opensBody = isOneOf(first, "create") && isOneOf(previous, "begin") && isOneOf(token, "atomic");
    if (isOneOf(token, "(")) parentheses++;
    else if (isOneOf(token, ")")) parentheses--;
    else if (opensBody || (blocks > 0 && isOneOf(token, "case"))) blocks++;
    else if (blocks > 0 && isOneOf(token, "end")) blocks--;
    previous = token;
  }
  return first && { start: first.start, end: sql.length, next: sql.length };
}

/** The statements of a string, without their semicolons. */
export function splitStatements(sql: string): string[] {
  if (!sql.includes(";")) return [sql];
  const statements: string[] = [];
  for (let span = findStatement(sql, 0); span; span = findStatement(sql, span.next)) {
    statements.push(sql.slice(span.start, span.end));
  }
  return statements.length > 0 ? statements : [sql];
}

export interface Modes {
  isolation: string | undefined;
  access: string | undefined;
}

export type Control =
  | ({ verb: "begin" | "set" } & Modes)
  | { verb: "commit" | "rollback"; chains: boolean }
  | { verb: "rollback to" | "prepare" };

const ISOLATION = "isolation level (?:serializable|repeatable read|read committed|read uncommitted)";
const ACCESS = "read (?:only|write)";
const MODES = `(?:(?: ,)? (?:${ISOLATION}|${ACCESS}|(?:not )?deferrable))*`;
const NOISE = "(?: work| transaction)?";

const BEGIN = new RegExp(`^(?:begin${NOISE}|start transaction|(?<set>set(?: local| session)? transaction))${MODES}$`);
const END = new RegExp(`^(?:(?<commit>commit|end)|rollback|abort)${NOISE}(?: and no chain|(?<chain> and chain))?$`);
const ROLLBACK_TO = new RegExp(`^rollback${NOISE} to `);

/** What one statement does to the transaction, if anything. */
export function readControl(statement: string): Control | undefined {
  const first = tokenize(statement).next().value;
  if (!isOneOf(first, "begin", "start", "set", "commit", "end", "rollback", "abort", "prepare")) return undefined;

  const words = [...tokenize(statement)].map(({ kind, value }) => (kind === "quoted" ? "?" : value)).join(" ");
  if (ROLLBACK_TO.test(words)) return { verb: "rollback to" };
  if (/^prepare transaction (?!as |\()/.test(words)) return { verb: "prepare" };

  const end = END.exec(words)?.groups;
  if (end) return { verb: end.commit ? "commit" : "rollback", chains: Boolean(end.chain) };

  const begin = BEGIN.exec(words)?.groups;
  if (!begin) return undefined;
  return {
    verb: begin.set ? "set" : "begin",
    isolation: words.match(ISOLATION)?.[0],
    access: words.match(ACCESS)?.[0],
  };
}
