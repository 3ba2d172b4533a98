import type { PoolClient, QueryConfig, QueryResult, Submittable } from "pg";
import { GatedTransaction } from "./gated-transaction.ts";
import { type Control, readControl, splitStatements } from "./statements.ts";
import { isRefusedByPolicy, type RefusedWrite } from "./traps.ts";

type Callback = (error: Error | null, result?: unknown) => void;

interface Config extends QueryConfig {
  queryMode?: string | undefined;
  callback?: Callback | undefined;
}

/** A cursor, a stream or a COPY. */
export interface CustomQuery extends Submittable {
  text?: string;
  cursor?: { text?: string };
  close?(done: () => void): void;
  destroy?(): void;
  handleError(error: unknown, connection: unknown): void;
}

export type QueryArguments = [query: string | Config | CustomQuery, values?: unknown[] | Callback, callback?: Callback];

const ENDED = "This client belongs to a withPrincipal that has ended. Await every query before its function returns.";

export function isCustom(query: QueryArguments[0]): query is CustomQuery {
  return typeof (query as CustomQuery).submit === "function";
}

/** One object for each way to call `query`. Those of SQL template tags keep their parts in getters. */
export function toConfig(query: string | Config, values?: unknown[] | Callback, callback?: Callback): Config {
  const given = typeof query === "string" ? { text: query } : query;
  return {
    ...given,
    name: given.name,
    text: given.text,
    values: typeof values === "function" ? given.values : (values ?? given.values),
    callback: callback ?? (typeof values === "function" ? values : given.callback),
  } as Config;
}

/** Holds each query back until the one before it has ended, so that none is sent into a transaction that is over. */
class Queue {
  readonly #client: PoolClient;
  readonly #transaction: GatedTransaction;
  readonly #customQueries = new Set<CustomQuery>();
  readonly #onRefusal: (write: RefusedWrite) => void;
  #last: Promise<unknown> | undefined;
  #isClosed = false;

  constructor(client: PoolClient, gate: QueryConfig, onRefusal: (write: RefusedWrite) => void) {
    this.#client = client;
    this.#onRefusal = onRefusal;
    this.#transaction = new GatedTransaction(client, gate);
  }

  query(...[query, values, callback]: QueryArguments): unknown {
    if (isCustom(query)) return this.#submit(query, typeof values === "function" ? values : callback);
    const { callback: done, ...config } = toConfig(query, values, callback);
    const result = this.#add(() => (typeof config.text === "string" ? this.#run(config) : this.#runNamed(config)));
    if (!done) return result;
    result.then((value) => done(null, value), done);
    return undefined;
  }

  /** Takes no more queries, and waits for those that it has. */
  async close(hasFailed: boolean): Promise<void> {
    this.#isClosed = true;
    if (hasFailed) {
      // A cursor that nobody will close would keep the ROLLBACK waiting for ever.
      for (const query of this.#customQueries) {
        query.destroy?.();
        query.close?.(() => {});
      }
      this.#customQueries.clear();
    }
    await this.#last;
  }

  async #add<T>(step: () => Promise<T>): Promise<T> {
    if (this.#isClosed) throw new Error(ENDED);
    const earlier = this.#last;
    const { promise, resolve } = Promise.withResolvers<void>();
    this.#last = promise;
    try {
      if (earlier) await earlier;
      return await step();
    } finally {
      if (this.#last === promise) this.#last = undefined;
      resolve();
    }
  }

  async #run(config: Config): Promise<QueryResult | QueryResult[]> {
    const statements = splitStatements(config.text);
    const isPrepared = Boolean(config.name || config.values?.length || config.queryMode === "extended");
    if (statements.length === 1) return this.#runOne(config, readControl(statements[0] as string));
    if (isPrepared) return this.#runOne(config, undefined);

    const results: QueryResult[] = [];
    for (const text of statements) results.push(await this.#runOne({ ...config, text }, readControl(text)));
    return results;
  }

  /** Postgres takes only one statement by the extended protocol, so a mistake in splitting cannot let two through. */
  async #runOne(config: Config, control: Control | undefined): Promise<QueryResult> {
    const queryMode = /;\s*\S/.test(config.text) ? "extended" : config.queryMode;
    try {
      return await this.#transaction.run({ ...config, queryMode } as Config, control);
    } catch (error) {
      if (isRefusedByPolicy(error)) this.#onRefusal({ error, query: config });
      throw error;
    }
  }

  async #runNamed(config: Config): Promise<unknown> {
    let result: Promise<unknown> | undefined;
    await this.#transaction.runUnseen(() => {
      result = this.#client.query(config);
      result.catch(() => {});
    });
    return result;
  }

  #submit(query: CustomQuery, callback: Callback | undefined): CustomQuery {
    const [statement = "", ...others] = splitStatements(query.text ?? query.cursor?.text ?? "");
    if (this.#isClosed) throw new Error(ENDED);
    if (others.length > 0 || readControl(statement)) {
      throw new Error(
        "In withPrincipal, a cursor or a stream takes one statement, which may not control the transaction.",
      );
    }

    if (callback) Object.assign(query, { callback });
    this.#customQueries.add(query);
    const submit = (): void => {
      if (this.#customQueries.has(query)) this.#client.query(query);
    };
    this.#add(() => this.#transaction.runUnseen(submit))
      .catch((error) => query.handleError(error, this.#client.connection))
      .finally(() => this.#customQueries.delete(query));
    return query;
  }
}

/** Lends `work` a client that has passed `gate`. What it lends reaches the connection only until `work` ends. */
export async function lendGated<T>(
  client: PoolClient,
  gate: QueryConfig,
  work: (client: PoolClient) => T | Promise<T>,
  onRefusal: (write: RefusedWrite) => void,
): Promise<T> {
  const queue = new Queue(client, gate, onRefusal);
  const overrides: Record<string | symbol, unknown> = {
    query: (...given: QueryArguments) => queue.query(...given),
    release: () => {},
    end: () => Promise.reject(new Error("The connection belongs to withPrincipal, which gives it back to the pool.")),
  };
  const lent = new Proxy(client, {
    get: (target, name) => (Object.hasOwn(overrides, name) ? overrides[name] : Reflect.get(target, name)),
    // Tracers wrap `query` by assigning to it, which must not stay on the pooled connection.
    set: (target, name, value) => Reflect.set(Object.hasOwn(overrides, name) ? overrides : target, name, value),
  });

  let hasFailed = true;
  try {
    const result = await work(lent);
    hasFailed = false;
    return result;
  } finally {
    await queue.close(hasFailed);
  }
}
