import type { Task } from "graphile-worker";
import type { WorkerOptions } from "../options.ts";
import { newestOwnKey, replaceSigningKey } from "../signing-keys.ts";

export function rotateSigningKeys({ pool, cipher }: WorkerOptions): Task {
  return async () => {
    const newest = await newestOwnKey(pool, cipher);
    if (newest?.is_due) await replaceSigningKey(pool, cipher, newest);
    await pool.query("select postern_private.drop_retired_signing_keys()");
  };
}
