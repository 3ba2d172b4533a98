import type { Pool } from "pg";
import { type PrincipalOptions, throughGate } from "../with-principal.ts";
import { MASKED_TABLES } from "./hidden-fields.ts";
import { refusalOf } from "./refusals.ts";
import { SharedConnection, standInPool } from "./shared-connection.ts";

/** `withPrincipal` for an ORM. Hidden fields read as null, and every refusal is a `PosternError`. */
export type AsPrincipal<Orm> = <T>(
  credential: string | undefined,
  work: (orm: Orm) => T | PromiseLike<T>,
  options?: PrincipalOptions,
) => Promise<T>;

export async function withConnection<T>(
  pool: Pool,
  credential: string | undefined,
  work: (connection: SharedConnection) => T | PromiseLike<T>,
  options: PrincipalOptions = {},
): Promise<T> {
  try {
    return await throughGate(
      pool,
      credential,
      async (client, { masked_tables }) => {
        const connection = new SharedConnection(client, JSON.parse(masked_tables));
        const result = await work(connection);
        connection.requireNoLostWork();
        return result;
      },
      options,
      [MASKED_TABLES],
    );
  } catch (error) {
    throw refusalOf(error) ?? error;
  }
}

/** For an ORM that is cheap to set up, as Drizzle and Kysely are. `create` makes one for each call, on the pool that it is given. */
export function bindOrm<Orm>(pool: Pool, create: (pool: Pool) => Orm): AsPrincipal<Orm> {
  return (credential, work, options) =>
    withConnection(
      pool,
      credential,
      (connection) => work(create(standInPool(pool, () => connection.lease()))),
      options,
    );
}
