import type { Request } from "express";
import type { PoolClient, QueryConfig } from "pg";
import type { PgClient, WithPgClient } from "postgraphile/@dataplan/pg";
import { makeWithPgClientViaPgClientAlreadyInTransaction } from "postgraphile/adaptors/pg";
import { PosternError } from "../core/errors.ts";
import { explainTrap, isRefusedByPolicy } from "../database/traps.ts";
import { readCredential } from "../http/credentials.ts";
import { asCaller } from "../http/gate.ts";
import { servicesOf } from "../http/visit.ts";
import { readAsCaller } from "./read.ts";
import { callsApp, REQUIRE_ADMITTED } from "./rules/app-mark.ts";

declare global {
  namespace Grafast {
    interface Context {
      exchange: Exchange;
    }
  }
}

/** PostGraphile names its statements only on a client whose connection it can see. */
function withoutPreparedStatements(client: PoolClient): PoolClient {
  const bound = (["query", "addListener", "removeListener"] as const).map((name) => [name, client[name].bind(client)]);
  return Object.fromEntries(bound);
}

function guardingCalls(client: PgClient, onQuery: (query: QueryConfig) => void): PgClient {
  return {
    ...client,
    async query(query) {
      if (callsApp(query.text)) await client.query({ text: `select ${REQUIRE_ADMITTED}` });
      onQuery(query);
      return client.query(query);
    },
    withTransaction: (work) => client.withTransaction((inner) => work(guardingCalls(inner, onQuery))),
  };
}

/** One GraphQL request's use of the database. Each of its transactions passes the gate anew. */
export class Exchange {
  readonly request: Request;
  readonly #isQuery: boolean;
  #refusal: unknown;
  #wasAdmitted = false;
  #hasCalledApp = false;
  #writeTarget: QueryConfig | undefined;
  #preparation: QueryConfig | undefined;

  constructor(request: Request, isQuery: boolean) {
    this.request = request;
    this.#isQuery = isQuery;
  }

  /** The next transaction must change the row that `target` finds. Mutations run one at a time. */
  expectWrite(target: QueryConfig): void {
    this.#writeTarget = { text: target.text, values: target.values };
  }

  /** The next transaction starts with this statement. */
  prepareWrite(preparation: QueryConfig): void {
    this.#preparation = preparation;
  }

  readonly withPgClient: WithPgClient = async (_settings, work) => {
    try {
      return await (this.#isQuery ? work(this.#reader) : this.#inTransaction(work));
    } catch (error) {
      this.#refusal ??= error;
      throw error;
    }
  };

  /** A query's statements stand alone, so each is a transaction of one round trip. */
  readonly #reader: PgClient = {
    query: (query) => {
      this.#hasCalledApp ||= callsApp(query.text);
      return readAsCaller(this.request, query, () => {
        this.#wasAdmitted = true;
      });
    },
    withTransaction: (work) => this.#inTransaction(work),
  };

  async #inTransaction<T>(work: (client: PgClient) => T | Promise<T>): Promise<T> {
    let query: QueryConfig = { text: "" };
    const noteQuery = (latest: QueryConfig): void => {
      query = latest;
    };
    try {
      return await this.#asCaller((client) => work(guardingCalls(client, noteQuery)));
    } catch (error) {
      if (!isRefusedByPolicy(error)) throw error;
      throw (await explainTrap({ error, query }, (ask) => asCaller(this.request, ask))) ?? error;
    }
  }

  #asCaller<T>(work: (client: PgClient) => T | Promise<T>): Promise<T> {
    const { usesPreparedStatements } = servicesOf(this.request).database;
    const target = this.#writeTarget;
    const preparation = this.#preparation;
    this.#writeTarget = undefined;
    this.#preparation = undefined;
    return asCaller(this.request, async (client) => {
      this.#wasAdmitted = true;
      if (preparation) await client.query(preparation);
      const usable = usesPreparedStatements ? client : withoutPreparedStatements(client);
      const result = await makeWithPgClientViaPgClientAlreadyInTransaction(usable, true)(null, work);
      if (!target || (result as { rowCount?: number }).rowCount !== 0) return result;
      // A row that the caller cannot see must look like one that does not exist.
      throw new PosternError((await client.query(target)).rowCount ? "forbidden" : "not_found");
    });
  }

  /** Throws what the gate said if it let nothing in. A bad credential is refused even where no table is read. */
  async requireAdmission(): Promise<void> {
    if (this.#wasAdmitted) return;
    // Being kept from one of the app's functions is that field's error, and not the request's.
    if (this.#refusal && !this.#hasCalledApp) throw this.#refusal;
    if (readCredential(this.request) !== undefined) await asCaller(this.request, () => {});
  }
}
