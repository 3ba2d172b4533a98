import { AsyncLocalStorage } from "node:async_hooks";
import type { Pool, PoolClient } from "pg";
import type { QueryArguments } from "../../database/gated-client.ts";
import { type AsPrincipal, withConnection } from "./bind-orm.ts";
import { standInPool, verbOf, withQuery } from "./shared-connection.ts";

interface PrismaClient {
  $transaction(...given: never[]): Promise<unknown>;
}

type Transaction<Client> = Omit<Client, "$connect" | "$disconnect" | "$on" | "$use" | "$extends">;

const UNBOUND = "This Prisma client has no connection of its own. Use the one that bindPrisma passes to your function.";

/** The BEGIN and COMMIT that Prisma puts around the work are not sent, as there is a transaction already. */
function withoutFrame(client: PoolClient, isWorking: () => boolean): PoolClient {
  const send = client.query as (...given: QueryArguments) => unknown;
  return withQuery(client, (...given) => {
    const isFrame = !isWorking() && ["begin", "commit", "rollback"].includes(verbOf(given) ?? "");
    return isFrame ? Promise.resolve({ rows: [], fields: [], rowCount: null }) : send(...given);
  });
}

type Nested = (transaction: PrismaClient) => Promise<unknown>;

/** Prisma nests `$transaction(function)`, but would take a second connection for `$transaction([...])`. */
function withNestedBatches<Handle extends object>(handle: Handle): Handle {
  const nest = (work: Nested, ...options: unknown[]): Promise<unknown> =>
    Reflect.apply(Reflect.get(handle, "$transaction") as Nested, handle, [work, ...options]);
  let lastBatch: Promise<unknown> = Promise.resolve();

  function $transaction(work: Nested | PromiseLike<unknown>[], ...options: unknown[]): Promise<unknown> {
    if (!Array.isArray(work)) return nest((inner) => work(withNestedBatches(inner)), ...options);
    // Prisma's queries start only when they are awaited.
    const inTurn = async (): Promise<unknown[]> => {
      const results: unknown[] = [];
      for (const query of work) results.push(await query);
      return results;
    };
    const batch = lastBatch.then(() => nest(inTurn, ...options));
    lastBatch = batch.catch(() => {});
    return batch;
  }
  return new Proxy(handle, {
    get: (target, name) => (name === "$transaction" ? $transaction : Reflect.get(target, name)),
  });
}

/**
 * `create` makes one Prisma client for all calls, on the pool that it is given. Each call is an interactive transaction
 * of that client, because outside one Prisma merges the lookups of different callers into a single query.
 */
export function bindPrisma<Client extends PrismaClient>(
  pool: Pool,
  create: (pool: Pool) => Client,
): AsPrincipal<Transaction<Client>> {
  // It holds one client, for the transaction that is starting. Nothing that runs later finds any.
  const offered = new AsyncLocalStorage<PoolClient[]>();
  const prisma = create(
    standInPool(pool, () => {
      const client = offered.getStore()?.pop();
      if (!client) throw new Error(UNBOUND);
      return client;
    }),
  );

  return (credential, work, options) =>
    withConnection(
      pool,
      credential,
      (connection) => {
        let isWorking = false;
        async function run(transaction: Transaction<Client>): Promise<unknown> {
          isWorking = true;
          try {
            return await work(withNestedBatches(transaction));
          } finally {
            isWorking = false;
          }
        }
        const client = withoutFrame(connection.lease(), () => isWorking);
        return offered.run([client], () => prisma.$transaction(run as never)) as ReturnType<typeof work>;
      },
      options,
    );
}
