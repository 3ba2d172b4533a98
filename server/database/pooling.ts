import type { Pool, PoolClient } from "pg";

/** What a connection is to Postgres: its own, a proxy's that keeps one session for it, or whichever session is free. */
export type Pooling = "direct" | "session" | "transaction";

async function backendOf(client: PoolClient): Promise<number> {
  return (await client.query("select pg_catalog.pg_backend_pid() as pid")).rows[0].pid;
}

/** A transaction pooler shows itself by moving a client to another session, or by giving two clients the same. */
export async function findPooling(pool: Pool): Promise<Pooling> {
  const first = (await pool.connect()) as PoolClient & { processID: number };
  let second: PoolClient | undefined;
  try {
    const backend = await backendOf(first);
    // A pooler makes up the process id that it reports on connecting.
    if (backend === first.processID) return "direct";
    if ((await backendOf(first)) !== backend) return "transaction";
    second = await pool.connect();
    const isShared = (await backendOf(second)) === backend || (await backendOf(first)) !== backend;
    return isShared ? "transaction" : "session";
  } finally {
    first.release(true);
    second?.release(true);
  }
}
