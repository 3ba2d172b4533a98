import { isOneOf, type Token, tokenize } from "../../database/sql-tokens.ts";

/** A dotted name, whose last part may be `*`. */
export interface Name {
  parts: Token[];
  start: number;
  end: number;
}

/** A table that a query reads, or the one that it writes. */
export interface Source extends Name {
  alias: string | undefined;
  isTarget: boolean;
}

/** One SELECT, INSERT, UPDATE or DELETE. */
export interface Query {
  verb: string;
  outer: Query | undefined;
  sources: Source[];
}

/** Any other name, which may be a column's. */
export interface Reference extends Name {
  query: Query;
  /** The clause that it is in, for this query and for each one around it. */
  clauses: Map<Query, string>;
}

export interface Outline {
  queries: Query[];
  references: Reference[];
  /** What a WITH clause may have named, which is then no table. */
  definedNames: Set<string>;
}

/** The inside of one pair of brackets. */
interface Level {
  query: Query | undefined;
  clause: string;
  /** False for the brackets of an expression, as in `extract(year from ...)`. */
  holdsQuery: boolean;
  outer: Query | undefined;
}

const VERBS = ["select", "insert", "update", "delete"];
const CLAUSES = [
  "from",
  "set",
  "values",
  "where",
  "group",
  "having",
  "window",
  "order",
  "limit",
  "offset",
  "returning",
];
const NOT_ALIASES = [
  ...CLAUSES,
  ...["select", "on", "using", "join", "inner", "left", "right", "full", "cross", "natural", "for", "fetch"],
  ...["union", "intersect", "except", "default", "overriding", "tablesample", "with"],
];

function isName(token: Token | undefined): token is Token {
  return token?.kind === "word" || token?.kind === "quoted";
}

class Reader {
  readonly outline: Outline = { queries: [], references: [], definedNames: new Set() };
  readonly #tokens: Token[];
  readonly #levels: Level[] = [{ query: undefined, clause: "", holdsQuery: false, outer: undefined }];
  #index = 0;

  constructor(sql: string) {
    this.#tokens = [...tokenize(sql)];
    while (this.#index < this.#tokens.length) this.#step();
  }

  get #level(): Level {
    return this.#levels.at(-1) as Level;
  }

  #peek(offset = 0): Token | undefined {
    return this.#tokens[this.#index + offset];
  }

  #step(): void {
    const token = this.#peek();
    const previous = this.#peek(-1);
    const level = this.#level;
    const isLabel = isOneOf(previous, "as", ":", ".");

    if (isOneOf(token, "(", "[")) {
      this.#levels.push({ ...level, holdsQuery: false, outer: level.query });
    } else if (isOneOf(token, ")", "]")) {
      if (this.#levels.length > 1) this.#levels.pop();
    } else if (isLabel) {
      // An alias, a type or a field is no keyword and no column.
    } else if (isOneOf(token, ...VERBS) && !isOneOf(previous, "for", "key", "do")) {
      this.#openQuery((token as Token).value);
    } else if (level.holdsQuery && isOneOf(token, ...CLAUSES)) {
      const isComparison = isOneOf(token, "from") && isOneOf(previous, "distinct");
      if (!isComparison) level.clause = (token as Token).value;
    } else if (level.query?.verb === "delete" && level.holdsQuery && isOneOf(token, "using")) {
      level.clause = "from";
    } else if (isOneOf(token, "on") && isOneOf(this.#peek(1), "conflict")) {
      level.clause = "conflict";
    } else if ((isName(token) && !isOneOf(token, "into", "join", "only")) || isOneOf(token, "*")) {
      this.#readName();
      return;
    }
    this.#index++;
  }

  #openQuery(verb: string): void {
    const level = this.#level;
    // The SELECT of an INSERT sees none of the target, and hands back to it for RETURNING.
    if (verb === "select" && level.holdsQuery && level.query?.verb === "insert") {
      level.clause = "select";
      return;
    }
    level.query = { verb, outer: level.outer, sources: [] };
    level.clause = verb;
    level.holdsQuery = true;
    this.outline.queries.push(level.query);
  }

  #startsSource(): boolean {
    const { clause, holdsQuery } = this.#level;
    const back = isOneOf(this.#peek(-1), "only") ? -2 : -1;
    const previous = this.#peek(back);
    if (!holdsQuery) return false;
    if (clause === "from")
      return isOneOf(previous, "from", "join", "using", ",") && !isOneOf(this.#peek(back - 1), "distinct");
    return (clause === "insert" && isOneOf(previous, "into")) || (clause === "update" && isOneOf(previous, "update"));
  }

  #readName(): void {
    const isSource = this.#startsSource();
    const previous = this.#peek(-1);
    const parts = [this.#peek() as Token];
    for (this.#index++; isOneOf(this.#peek(), ".") && this.#peek(1); this.#index += 2)
      parts.push(this.#peek(1) as Token);
    const [first, last] = [parts[0], parts.at(-1)] as [Token, Token];
    const name = { parts, start: first.start, end: last.end };

    const { query, clause } = this.#level;
    const isCall = isOneOf(this.#peek(), "(") && clause !== "insert";
    const isDefined = isOneOf(this.#peek(), "as") && isOneOf(this.#peek(1), "(", "materialized", "not");
    if (isOneOf(previous, "with", "recursive", ",") && (isDefined || isCall))
      this.outline.definedNames.add(first.value);
    if (!query || isCall) return;

    if (isSource) {
      const isTarget = query.verb !== "select" && query.sources.length === 0;
      query.sources.push({ ...name, alias: this.#alias(), isTarget });
    } else if (!isOneOf(first, "*") || isOneOf(previous, "select", "distinct", "returning", ",", ")")) {
      const clauses = new Map(
        this.#levels.flatMap((level) => (level.query ? [[level.query, level.clause] as const] : [])),
      );
      this.outline.references.push({ ...name, query, clauses });
    }
  }

  #alias(): string | undefined {
    const next = this.#peek();
    if (isOneOf(next, "as")) return this.#peek(1)?.value;
    return isName(next) && !isOneOf(next, ...NOT_ALIASES) ? next.value : undefined;
  }
}

/** Finds the tables and the names in a statement. It is no parser, but knows the SQL that ORMs write. */
export function outline(sql: string): Outline {
  return new Reader(sql).outline;
}
