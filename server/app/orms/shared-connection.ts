import type { Pool, PoolClient } from "pg";
import { isCustom, type QueryArguments, toConfig } from "../../database/gated-client.ts";
import { readControl, splitStatements } from "../../database/statements.ts";
import { type MaskedTable, readThroughMasks } from "./hidden-fields.ts";

const OVERLAP =
  "A transaction rolled back while other queries shared its connection, so everything was rolled back. " +
  "Await each transaction before the next query, and inside one use only the handle that it gives you.";

/** One gated client, handed out to an ORM as often as it asks its pool for a connection. */
export class SharedConnection {
  readonly #client: PoolClient;
  readonly #tables: MaskedTable[];
  #statements = 0;
  #hasUndoneOthers = false;

  constructor(client: PoolClient, tables: MaskedTable[]) {
    this.#client = client;
    this.#tables = tables;
  }

  /** Making the ORM wait for its turn instead would hang a transaction that uses the outer handle. */
  lease(): PoolClient {
    let expected = this.#statements;
    const query = (...given: QueryArguments): unknown => {
      const verb = verbOf(given);
      if (verb === "begin") expected = this.#statements;
      if ((verb === "rollback" || verb === "rollback to") && expected !== this.#statements)
        this.#hasUndoneOthers = true;
      expected++;
      this.#statements++;
      return this.#query(...given);
    };
    return withQuery(this.#client, query);
  }

  requireNoLostWork(): void {
    if (this.#hasUndoneOthers) throw new Error(OVERLAP);
  }

  #query(...[query, values, callback]: QueryArguments): unknown {
    const send = this.#client.query as (...given: QueryArguments) => unknown;
    if (isCustom(query)) {
      const holder = query.cursor ?? query;
      if (holder.text) holder.text = readThroughMasks(holder.text, this.#tables);
      return send(query, values, callback);
    }
    const config = toConfig(query, values, callback);
    const text = config.text && readThroughMasks(config.text, this.#tables);
    // A prepared statement's name stands for one text, and this one changes with the rules.
    return send(text === config.text ? config : { ...config, text, name: undefined });
  }
}

export function verbOf([query]: QueryArguments): string | undefined {
  const [statement = ""] = splitStatements(typeof query === "string" ? query : (query.text ?? ""));
  return readControl(statement)?.verb;
}

export function withQuery(client: PoolClient, query: (...given: QueryArguments) => unknown): PoolClient {
  return Object.create(client, { query: { value: query, writable: true } });
}

/** Passes for `pool` with ORMs that ask `instanceof`, but has no connections except those that `lease` gives. */
export function standInPool(pool: Pool, lease: () => PoolClient): Pool {
  return Object.assign(Object.create(Object.getPrototypeOf(pool)), {
    options: pool.options,
    connect: async () => lease(),
    query: (...given: Parameters<PoolClient["query"]>) => lease().query(...given),
    end: async () => {},
  });
}
