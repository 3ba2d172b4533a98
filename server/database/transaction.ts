import type { Pool, PoolClient, QueryConfig } from "pg";
import { fromDatabase, PosternError } from "../errors.ts";
import { queryAfter, takesBatches } from "./batch.ts";

async function begin(client: PoolClient, opening: QueryConfig | undefined): Promise<void> {
  if (opening && takesBatches(client)) {
    await queryAfter(client, { text: "begin" }, opening);
    return;
  }
  await client.query("begin");
  if (opening) await client.query(opening);
}

/** `opening` is a first statement, which travels with the BEGIN. */
export async function withTransaction<T>(
  pool: Pool,
  work: (client: PoolClient) => T | Promise<T>,
  opening?: QueryConfig,
): Promise<T> {
  const client = await pool.connect();
  let isBroken = false;
  // A connection that drops between two queries emits an error, which would otherwise end the process.
  const markBroken = (): void => {
    isBroken = true;
  };
  client.on("error", markBroken);
  try {
    await begin(client, opening);
    const result = await work(client);
    // Postgres answers COMMIT with ROLLBACK, and no error, after a statement has failed.
    const { command } = await client.query("commit");
    if (command !== "COMMIT") {
      throw new PosternError("try_again", { message: "A statement failed, so the transaction was rolled back." });
    }
    return result;
  } catch (error) {
    await client.query("rollback").catch(markBroken);
    throw fromDatabase(error);
  } finally {
    client.off("error", markBroken);
    client.release(isBroken);
  }
}
