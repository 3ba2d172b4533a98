import type { Pool, PoolClient } from "pg";
import { withTransaction } from "./database/transaction.ts";

export interface PrincipalOptions {
  /** The organization to act in. By default, the principal's saved choice or first membership. */
  organizationId?: string | undefined;
  /** The end user's IP address. Only a login that holds `postern_gateway` may state one. */
  clientAddress?: string | undefined;
  /** Whether to check a new JWT from a registered issuer first. The login must hold `postern_gateway`. */
  outsideIssuers?: boolean | undefined;
}

/**
 * Runs `work` in one transaction as the holder of `credential`, under row-level security.
 * It commits when `work` returns and rolls back when it throws. A refusal is a `PosternError`.
 */
export async function withPrincipal<T>(
  pool: Pool,
  credential: string | undefined,
  work: (client: PoolClient) => T | Promise<T>,
  options: PrincipalOptions = {},
): Promise<T> {
  if (options.outsideIssuers && credential) {
    const { admitOutsideToken } = await import("./providers/outside-tokens.ts");
    await admitOutsideToken(pool, credential);
  }
  return withTransaction(pool, work, {
    // The role is set even where the login holds it already: an owner's login would bypass the rules.
    text: "select postern.authenticate($1, $2, $3), set_config('role', 'postern_app', true)",
    values: [credential, options.organizationId, options.clientAddress],
  });
}
