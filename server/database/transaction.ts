import type { Pool, PoolClient } from "pg";
import { fromDatabase, PosternError } from "../errors.ts";

export async function withTransaction<T>(pool: Pool, work: (client: PoolClient) => T | Promise<T>): Promise<T> {
  const client = await pool.connect();
  let isBroken = false;
  // A connection that drops between two queries emits an error, which would otherwise end the process.
  const markBroken = (): void => {
    isBroken = true;
  };
  client.on("error", markBroken);
  try {
    await client.query("begin");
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
