import type { ClientBase } from "pg";
import { call } from "../../database/call.ts";
import { isOneOf, type Token, tokenize } from "../../database/sql-tokens.ts";
import { namesIn } from "./definitions.ts";

/** Reads the start of a statement. */
export class Head {
  readonly #sql: string;
  readonly #tokens: Token[];
  #place = 0;

  constructor(sql: string) {
    this.#sql = sql;
    this.#tokens = [...tokenize(sql)];
  }

  /** Passes one of these phrases, if it comes next. */
  take(...phrases: string[]): boolean {
    const words = phrases
      .map((phrase) => phrase.split(" "))
      .find((words) => words.every((word, offset) => isOneOf(this.#tokens[this.#place + offset], word)));
    this.#place += words?.length ?? 0;
    return words !== undefined;
  }

  /** Passes everything up to and including the word. */
  skipTo(word: string): boolean {
    const found = this.#tokens.findIndex((token, place) => place >= this.#place && isOneOf(token, word));
    if (found >= 0) this.#place = found + 1;
    return found >= 0;
  }

  /** Passes a name, which may have a schema. `bare` is its last part as Postgres reads it. */
  name(): { text: string; bare: string; start: number; end: number } {
    this.take("if not exists", "if exists");
    this.take("only");
    const start = this.#tokens[this.#place]?.start ?? 0;
    while (isOneOf(this.#tokens[this.#place + 1], ".")) this.#place += 2;
    const { end = 0, value = "" } = this.#tokens[this.#place++] ?? {};
    return { text: this.#sql.slice(start, end), bare: value, start, end };
  }

  has(...words: string[]): boolean {
    return this.#tokens.some((token) => isOneOf(token, ...words));
  }

  /** The text of the statement's strings. */
  strings(): string[] {
    return this.#tokens.flatMap(({ kind, value }) => (kind === "literal" ? (contentOf(value) ?? []) : []));
  }
}

function contentOf(literal: string): string | undefined {
  const [, , quoted] = /^(\$[^$]*\$)(.*)\1$/s.exec(literal) ?? [];
  return quoted ?? /^e?'(.*)'$/is.exec(literal)?.[1]?.replaceAll("''", "'");
}

const WRITES = [
  ...["insert", "update", "delete", "merge", "truncate", "copy", "lock", "share", "notify"],
  ...["create", "alter", "drop", "grant", "revoke", "comment", "refresh", "cluster", "reindex", "analyze"],
  ...["execute", "call", "do", "commit", "rollback"],
];

/**
 * Whether a query or a DO block does nothing but read and define rules, and so may run in a rehearsal.
 * `code` is its text with that of the app's functions which it calls.
 */
export async function inspectCode(
  client: ClientBase,
  statement: string,
): Promise<{ isHarmless: boolean; code: string }> {
  const head = new Head(statement);
  const sources = head.take("do") ? head.strings() : [statement];
  const asked = new Set<string>();
  let isHarmless = true;

  for (const source of sources) {
    const tokens = [...tokenize(source)];
    const writes = tokens.some((token, place) => isOneOf(token, ...WRITES) && !isOneOf(tokens[place - 1], "."));
    const called = tokens.filter((_, place) => isOneOf(tokens[place + 1], "(")).map(({ value }) => value);
    const names = called.filter((name) => !asked.has(name));
    for (const name of names) asked.add(name);

    const writing = await call<{ source: string | null }[]>(client, "postern_private.writing_functions", { names });
    sources.push(...writing.flatMap((found) => found.source ?? []));
    isHarmless &&= !writes && writing.every((found) => found.source !== null);
  }
  // SELECT INTO makes a table.
  return { isHarmless: isHarmless && !new Head(statement).has("into"), code: sources.join("\n") };
}

/** Whether a statement leaves every answer for today's rows as it is. */
export function isInert(statement: string): boolean {
  if (/^select\s+postern\.(un)?audit_table\([^()]*\);?$/i.test(statement)) return true;
  const head = new Head(statement);
  if (head.take("comment on", "set", "reset", "analyze", "drop index", "drop trigger"))
    return !head.has("role", "authorization", "cascade");
  if (head.take("create or replace", "create")) {
    if (head.take("table", "unlogged table")) return !head.has("select");
    return head.take(
      "index",
      "unique index",
      "schema",
      "sequence",
      "type",
      "domain",
      "extension",
      "trigger",
      "constraint trigger",
    );
  }
  if (!head.take("alter table")) return false;
  head.name();
  return (
    head.take("add") && !head.has("references", "primary", "drop", "rename", "disable", "enable", "type", "inherit")
  );
}

/** The bare names of what a statement may change. That a foreign key points at a table changes nothing there. */
export function namesTouchedBy(statement: string): Set<string> {
  const head = new Head(statement);
  if (head.take("update", "insert into", "delete from") && !head.has("with")) return new Set([head.name().bare]);
  if (head.take("create or replace view", "create view", "create or replace function", "create function"))
    return new Set([head.name().bare]);
  return namesIn(statement.replace(/\breferences\s+[^\s(,]+/gi, ""));
}

/** The tables and views that a statement plainly locks against readers or writers, as it names them. */
export function namesLockedBy(statement: string): string[] {
  const head = new Head(statement);
  const isDefinition = head.take("create or replace", "create", "drop", "alter");
  const names: string[] = [];
  if (head.take("table", "view", "truncate table", "truncate")) names.push(head.name().text);
  const isPart = isDefinition && head.take("index", "unique index", "trigger", "constraint trigger", "policy");
  if (isPart && !head.has("concurrently") && head.skipTo("on")) names.push(head.name().text);
  while (isDefinition && head.skipTo("references")) names.push(head.name().text);
  return names;
}

export const bareName = (name: string): string => new Head(name).name().bare;
