import pg from "pg";
import type { Definition } from "./snapshot.ts";

const PART = String.raw`"[^"\n]{1,63}"|[\p{L}_][\p{L}\p{N}_]*`;
/** Code names things in strings too, so this reads past no quote but a name's. */
const NAME = new RegExp(String.raw`(?<![\p{L}\p{N}_."])(?:(${PART})\.)?(${PART})(?=(\s*\()?)`, "gu");

const bare = (part: string): string => (part.startsWith('"') ? part.slice(1, -1) : part.toLowerCase());

export const nameOf = ({ schema, name }: Pick<Definition, "schema" | "name">): string => `${schema}.${name}`;

export const isOwn = ({ schema, origin = schema }: Definition): boolean => /^postern(_private)?$/.test(origin);

/** Every name in some SQL, without its schema or table. */
export function namesIn(sql: string): Set<string> {
  return new Set([...sql.matchAll(NAME)].map(([, , name = ""]) => bare(name)));
}

/** The functions and views that conditions may name, on one side of a migrate or on both. */
export class Definitions {
  readonly #byName = new Map<string, Definition>();
  readonly #byBareName = new Map<string, Definition[]>();
  readonly #named = new Map<Definition, Definition[]>();

  constructor(definitions: Definition[]) {
    for (const definition of definitions) this.#byName.set(`${definition.kind} ${nameOf(definition)}`, definition);
    for (const definition of this.all().filter(({ schema }) => !/^postern(_|$)/.test(schema))) {
      this.#byBareName.set(definition.name, [...(this.#byBareName.get(definition.name) ?? []), definition]);
    }
  }

  all(): Definition[] {
    return [...this.#byName.values()];
  }

  find(kind: Definition["kind"], name: string): Definition | undefined {
    return this.#byName.get(`${kind} ${name}`);
  }

  /** Only the body of an app's function may leave a schema out. Postgres has printed all else in full. */
  replaceNames(
    sql: string,
    within: Definition | undefined,
    replace: (found: Definition[], text: string) => string,
  ): string {
    const takesBareNames = within?.kind === "function" && !/^postern(_|$)/.test(within.origin ?? within.schema);
    return sql.replace(NAME, (text, schema: string | undefined, name: string, call: string | undefined, at: number) => {
      const kind = call ? "function" : "view";
      const mayBeBare = takesBareNames && (call || /\b(from|join)\s+$/i.test(sql.slice(Math.max(0, at - 40), at)));
      const candidates = schema
        ? [this.find(kind, `${bare(schema)}.${bare(name)}`)]
        : mayBeBare && this.#byBareName.get(bare(name));
      const found = (candidates || []).filter((candidate): candidate is Definition => candidate?.kind === kind);
      return found.length > 0 ? replace(found, text) : text;
    });
  }

  namedIn(sql: string, within?: Definition): Definition[] {
    const named: Definition[] = [];
    this.replaceNames(sql, within, (found, text) => {
      named.push(...found);
      return text;
    });
    return named;
  }

  /** These and all that they lead to, each after those that it names. */
  closure(starts: Definition[]): Definition[] {
    const seen = new Set<Definition>();
    const ordered: Definition[] = [];
    const visit = (definition: Definition): void => {
      if (seen.has(definition)) return;
      seen.add(definition);
      const named = this.#named.get(definition) ?? this.namedIn(definition.bodies.join("\n"), definition);
      this.#named.set(definition, named);
      named.forEach(visit);
      ordered.push(definition);
    };
    starts.forEach(visit);
    return ordered;
  }

  /** Some SQL, with the text of all that it runs but Postern's own code. */
  unfold(sql: string): string {
    const reached = this.closure(this.namedIn(sql)).filter((definition) => !isOwn(definition));
    return [sql, ...reached.flatMap(({ bodies }) => bodies)].join("\n");
  }
}

/**
 * Lets one query ask both sides of a migrate, while live requests use the functions and views that are in force.
 * Whatever the migrate would change gets a copy in a schema of the plan's, and so does whatever leads to that.
 */
export class Copies {
  /** What is in force, and the copies. */
  readonly definitions: Definitions;
  readonly #after: Definitions;
  readonly #copies = new Map<Definition, Pick<Definition, "schema" | "name">>();
  readonly #prefix: string;

  /** `standIns` take the place of Postern's own definitions, and name only what is in force. */
  constructor(before: Definition[], after: Definition[], standIns: Definition[], prefix: string) {
    const inForce = new Definitions(before);
    const isChanged = (definition: Definition): boolean =>
      inForce.find(definition.kind, nameOf(definition))?.bodies.join() !== definition.bodies.join();
    this.#after = new Definitions([...after, ...standIns]);
    this.#prefix = prefix;

    const schemas = [...new Set(this.#after.all().map(({ schema }) => schema))];
    const changed = new Set(this.#after.all().filter(isChanged));
    for (const definition of this.#after.all()) {
      if (!this.#after.closure([definition]).some((reached) => changed.has(reached))) continue;
      this.#copies.set(definition, {
        schema: `${prefix}_${schemas.indexOf(definition.schema)}`,
        name: definition.name,
      });
    }

    const copies = [...this.#copies].map(([original, place]) => ({
      ...(standIns.includes(original) ? original : this.#rewritten(original)),
      ...place,
      origin: original.schema,
    }));
    this.definitions = new Definitions([...before, ...copies]);
  }

  #rewritten(original: Definition): Definition {
    const { delegation } = original;
    return {
      ...original,
      bodies: original.bodies.map((body) => this.rewrite(body, original)),
      ...(delegation && { delegation: { ...delegation, condition: this.rewrite(delegation.condition) } }),
    };
  }

  /** SQL of the later side, made to name the copies. */
  rewrite(sql: string, within?: Definition): string {
    return this.#after.replaceNames(sql, within, (found, text) => {
      const [copy] = found.flatMap((definition) => this.#copies.get(definition) ?? []);
      // Only a search path could tell which of several is meant, so the copy is made to fail.
      if (copy && found.length > 1) return `${this.#prefix}.ambiguous_${text}`;
      return copy
        ? `${copy.schema}.${/^[a-z_][a-z\d_]*$/.test(copy.name) ? copy.name : pg.escapeIdentifier(copy.name)}`
        : text;
    });
  }

  /** The statements that make the copies which some SQL needs. */
  statementsFor(sql: string): string[] {
    const needed = this.definitions.closure(this.definitions.namedIn(sql)).filter(({ origin }) => origin);
    const ordered = [...needed.filter(({ is_parsed }) => !is_parsed), ...needed.filter(({ is_parsed }) => is_parsed)];
    return [
      ...new Set(needed.map(({ schema }) => `create schema ${schema}`)),
      ...ordered.flatMap(({ kind, schema, name, bodies }) =>
        bodies.map((body) => `create ${kind} ${schema}.${pg.escapeIdentifier(name)}${body}`),
      ),
    ];
  }
}
