import type { Request } from "express";
import type { PoolClient } from "pg";
import { RecordedRefusal } from "../database/call.ts";
import { withTransaction } from "../database/transaction.ts";
import { readCredential } from "./credentials.ts";
import { requireUuid } from "./input.ts";
import { visitOf } from "./visit.ts";

export type Work<T> = (client: PoolClient) => T | Promise<T>;

export interface Entry {
  credential: string | undefined;
  organizationId: string | undefined;
  role: "postern_app" | "postern_gateway";
}

/** The arguments of postern_private.enter. */
export function gateArguments(request: Request, { credential, organizationId }: Entry): unknown[] {
  const { id, clientAddress } = visitOf(request);
  return [credential, organizationId, { id, address: clientAddress, agent: request.get("user-agent")?.slice(0, 200) }];
}

export async function enter<T>(request: Request, entry: Entry, work: Work<T>): Promise<T> {
  const { pool, usesPreparedStatements } = visitOf(request).services.database;

  const outcome = await withTransaction(pool, async (client) => {
    await client.query({
      name: usesPreparedStatements ? "postern_enter" : undefined,
      text: "select postern_private.enter($1, $2, $3), set_config('role', $4, true)",
      values: [...gateArguments(request, entry), entry.role],
    });
    try {
      return { result: await work(client) };
    } catch (error) {
      if (error instanceof RecordedRefusal) return { refusal: error };
      throw error;
    }
  });
  if ("refusal" in outcome) throw outcome.refusal;
  return outcome.result;
}

export function namedOrganization(request: Request): string | undefined {
  const header = request.get("x-organization-id");
  return header ? requireUuid(header, "X-Organization-ID") : undefined;
}

/** One transaction as the request's caller, who may be anonymous, under row-level security. */
export async function asCaller<T>(request: Request, work: Work<T>, organizationId?: string): Promise<T> {
  const credential = readCredential(request);
  return enter(
    request,
    { credential, organizationId: organizationId ?? namedOrganization(request), role: "postern_app" },
    work,
  );
}

/** One transaction with the server's own rights and no caller, for the steps of a sign-in. */
export function asGateway<T>(request: Request, work: Work<T>): Promise<T> {
  return enter(request, { credential: undefined, organizationId: undefined, role: "postern_gateway" }, work);
}

/** One transaction as the caller with the server's rights too, for a person's own affairs. It names no organization. */
export function asHolder<T>(request: Request, work: Work<T>): Promise<T> {
  const credential = readCredential(request);
  return enter(request, { credential, organizationId: undefined, role: "postern_gateway" }, work);
}

/** The same, in one organization. */
export function asGatewayIn<T>(request: Request, organizationId: unknown, work: Work<T>): Promise<T> {
  const credential = readCredential(request);
  return enter(request, { credential, organizationId: String(organizationId), role: "postern_gateway" }, work);
}
