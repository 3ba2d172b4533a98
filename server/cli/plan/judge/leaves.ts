import { isOneOf, type Token, tokenize } from "../../../database/sql-tokens.ts";
import { type Definitions, isOwn } from "../definitions.ts";
import type { Definition } from "../snapshot.ts";

/** What a leaf depends on, which decides how often it has to be evaluated. */
export interface Leaf {
  sql: string;
  /** `shared` and `personal` depend on both row and caller. Many callers get the same answers from a shared one. */
  kind: "row" | "caller" | "shared" | "personal";
  columns: string[];
  /** Expressions that are all that it knows of the caller. */
  inputs: string[];
  /** It calls code for each row, at a cost that cannot be measured. */
  isOpaque: boolean;
}

/** What conditions call a row, and its columns. */
export interface Row {
  alias: string;
  columns: string[];
}

/** Stands for the whole row, where a condition passes that to a function. */
export const WHOLE_ROW = "plan_row";

const IDENTITY = "postern_private.context()";
/** Speed is all that rests on this. */
const PERSONAL = /principal_id|user_key|email|claims|_ids\(|hierarchy|^postern_private\.context\(\)$/;

const isName = (token: Token | undefined): boolean => token?.kind === "word" || token?.kind === "quoted";

/** Puts other SQL in place of each mention of the row's columns. */
export function replaceColumns(sql: string, row: Row, replace: (column: string, text: string) => string): string {
  const tokens = [...tokenize(sql)];
  const raw = (place: number): string => (tokens[place] ? sql.slice(tokens[place].start, tokens[place].end) : "");
  let result = "";
  let copied = 0;
  for (const [place, token] of tokens.entries()) {
    const isQualified = raw(place - 1) === "." && raw(place - 2) === row.alias && raw(place - 3) !== ".";
    const isBare = !isOneOf(tokens[place - 1], ".", ":", "as") && !isOneOf(tokens[place + 1], ".", "(");
    const column = isQualified && raw(place) === "*" ? WHOLE_ROW : raw(place);
    if (![...row.columns, WHOLE_ROW].includes(column) || !(isQualified || isBare)) continue;
    const { start } = isQualified ? (tokens[place - 2] as Token) : token;
    result += sql.slice(copied, start) + replace(column, sql.slice(start, token.end));
    copied = token.end;
  }
  return result + sql.slice(copied);
}

function closingOf(tokens: Token[], opening: number): number {
  let depth = 0;
  for (let place = opening; place < tokens.length; place++) {
    if (isOneOf(tokens[place], "(")) depth++;
    if (isOneOf(tokens[place], ")") && --depth === 0) return place;
  }
  return tokens.length - 1;
}

/** Whether they hold a name such as posts.id, which inside a subquery is how every column is written. */
function namesColumn(tokens: Token[]): boolean {
  return tokens.some(
    (token, place) =>
      isOneOf(token, ".") &&
      isName(tokens[place - 1]) &&
      !isOneOf(tokens[place + 2], "(") &&
      !isOneOf(tokens[place - 2], ":"),
  );
}

/** A subquery of one value that reads no row, and so can be evaluated by itself. */
function standsAlone(before: Token | undefined, group: Token[]): boolean {
  const hasFrom = group.some((token, place) => isOneOf(token, "from") && !isOneOf(group[place - 1], "distinct"));
  return (
    isOneOf(group[1], "select") &&
    !isOneOf(before, "in", "any", "all", "array", "exists") &&
    !hasFrom &&
    !namesColumn(group)
  );
}

/** A view, or a function that was compiled from rules. Its body is read as a part of the leaf. */
function isTransparent({ kind, schema, origin = schema }: Definition): boolean {
  return kind === "view" || origin === "postern_rules";
}

function mayReadCaller(called: Definition, definitions: Definitions): boolean {
  if (!isOwn(called)) return !called.is_immutable;
  return definitions
    .closure([called])
    .some(({ bodies }) => /sealed_line|current_setting|\bexecute\b/.test(bodies.join()));
}

/** Whatever cannot be seen through counts as knowing who the caller is. */
function findInputs(sql: string, definitions: Definitions): { inputs: string[]; isOpaque: boolean } {
  const found = { inputs: [] as string[], isOpaque: false };
  const tokens = [...tokenize(sql)];
  for (let place = 0; place < tokens.length; place++) {
    if (!isOneOf(tokens[place], "(")) continue;
    const closing = closingOf(tokens, place);
    const group = tokens.slice(place, closing + 1);
    const [schema, dot, name] = [tokens[place - 3], tokens[place - 2], tokens[place - 1]];
    const textFrom = (first: Token | undefined): string => sql.slice(first?.start, tokens[closing]?.end);

    if (standsAlone(name, group)) {
      found.inputs.push(textFrom(group[0]));
      place = closing;
    } else if (isOneOf(name, "current_setting")) {
      found.inputs.push(IDENTITY);
    } else if (isOneOf(dot, ".") && isName(name)) {
      const called = definitions.find("function", `${schema?.value}.${name?.value}`);
      if (called && ((isTransparent(called) && group.length === 2) || !mayReadCaller(called, definitions))) continue;
      found.inputs.push(called && isOwn(called) && group.length === 2 ? textFrom(schema) : IDENTITY);
      found.isOpaque ||= namesColumn(group) || (group.length > 2 && !(called && isOwn(called)));
    }
  }
  return found;
}

export function readLeaf(sql: string, row: Row, definitions: Definitions): Leaf {
  const columns = new Set<string>();
  replaceColumns(sql, row, (column, text) => columns.add(column) && text);

  const reached = new Set(definitions.namedIn(sql).filter(isTransparent));
  for (const { bodies } of reached) {
    for (const named of definitions.namedIn(bodies.join()).filter(isTransparent)) reached.add(named);
  }
  const parts = [sql, ...[...reached].flatMap(({ bodies }) => bodies)].map((part) => findInputs(part, definitions));
  const inputs = [...new Set(parts.flatMap((part) => part.inputs))];
  const isPersonal = inputs.some(
    (input) =>
      PERSONAL.test(input) || definitions.namedIn(input).some((called) => !isOwn(called) && !called.is_immutable),
  );

  return {
    sql,
    kind: columns.size === 0 ? "caller" : inputs.length === 0 ? "row" : isPersonal ? "personal" : "shared",
    columns: [...columns],
    inputs,
    isOpaque: parts.some((part) => part.isOpaque),
  };
}
