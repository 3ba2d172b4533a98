import pg, { type ClientBase, type QueryConfig, type QueryResult } from "pg";
import { OwnClient } from "./own-client.ts";

/** The parts of pg's connection and query that a custom query builds on, which its types leave out. */
interface Wire {
  parsedStatements: Record<string, string>;
  submittedNamedStatements: Record<string, string>;
  parse(statement: { name: string | undefined; text: string }): void;
  bind(portal: { statement: string | undefined; values: unknown[] | undefined }): void;
  execute(portal: object): void;
}

interface WireQuery extends pg.Submittable {
  name: string | undefined;
  text: string;
  prepare(wire: Wire): void;
  handleDataRow(message: unknown): void;
  handleCommandComplete(message: unknown, wire: Wire): void;
  handleError(error: Error, wire: Wire): void;
}

type Done = (error: Error | null, result: QueryResult) => void;

const Query = pg.Query as unknown as new (config: object, done: Done) => WireQuery;

/** Its values are sent as they are, so each must be text or absent. */
export type Prelude = QueryConfig<(string | undefined)[]>;

/** Two statements before one Sync. Postgres runs them in one transaction, and skips the second if the first fails. */
class Batch extends Query {
  readonly #prelude: Prelude;
  readonly #query: QueryConfig;
  readonly #onReached: () => void;
  #isReached = false;

  constructor(prelude: Prelude, query: QueryConfig, onReached: () => void, done: Done) {
    super({ ...query, queryMode: "extended" }, done);
    this.#prelude = prelude;
    this.#query = query;
    this.#onReached = onReached;
  }

  /** The client notes as prepared whatever this query is named when Postgres says that it has parsed one. */
  #standFor({ name, text }: QueryConfig): void {
    this.name = name;
    this.text = text;
  }

  override prepare(wire: Wire): void {
    const { name, text, values } = this.#prelude;
    if (!name || !wire.parsedStatements[name]) wire.parse({ name, text });
    wire.bind({ statement: name, values });
    wire.execute({});
    super.prepare(wire);
    this.#standFor(this.#prelude);
  }

  override handleDataRow(message: unknown): void {
    if (this.#isReached) super.handleDataRow(message);
  }

  override handleCommandComplete(message: unknown, wire: Wire): void {
    if (this.#isReached) {
      super.handleCommandComplete(message, wire);
      return;
    }
    this.#isReached = true;
    this.#standFor(this.#query);
    this.#onReached();
  }

  override handleError(error: Error, wire: Wire): void {
    if (this.#query.name) delete wire.submittedNamedStatements[this.#query.name];
    super.handleError(error, wire);
  }
}

/**
 * Runs `prelude` and then `query` in one round trip, and gives the result of `query`. Outside a transaction block
 * the two are one transaction. `onReached` is called once `prelude` has succeeded.
 */
export function queryAfter(
  client: ClientBase,
  prelude: Prelude,
  query: QueryConfig,
  onReached: () => void = () => {},
): Promise<QueryResult> {
  return new Promise((resolve, reject) => {
    client.query(new Batch(prelude, query, onReached, (error, result) => (error ? reject(error) : resolve(result))));
  });
}

/** An app's pool may come from another copy of pg, or from its native binding, whose insides are not these. */
export function takesBatches(client: ClientBase): boolean {
  if (client instanceof OwnClient && client.amendsBegin) return false;
  return client instanceof pg.Client && "submittedNamedStatements" in client.connection;
}
