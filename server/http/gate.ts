import type { Request } from "express";
import type { PoolClient } from "pg";
import { isUuid } from "../core/uuid.ts";
import type { Prelude } from "../database/batch.ts";
import { RecordedRefusal } from "../database/call.ts";
import { withTransaction } from "../database/transaction.ts";
import { readCredential } from "./credentials.ts";
import { servicesOf, visitOf } from "./visit.ts";

export type Work<T> = (client: PoolClient) => T | Promise<T>;

/** In place of an organization: whichever will have the caller now, so that one which refuses them bars nothing else. */
export const ANY_ORGANIZATION = "00000000-0000-0000-0000-000000000000";

export interface Entry {
  credential: string | undefined;
  organizationId: string | undefined;
  role: "postern_app" | "postern_gateway";
}

/** The arguments of postern_private.enter. */
export function gateArguments(request: Request, { credential, organizationId }: Entry): (string | undefined)[] {
  const { id, clientAddress } = visitOf(request);
  const agent = request.get("user-agent")?.slice(0, 200);
  const key = organizationId === undefined || isUuid(organizationId) ? undefined : organizationId;
  const details = JSON.stringify({ id, address: clientAddress, agent, organization_key: key });
  return [credential, key === undefined ? organizationId : undefined, details];
}

/** The statement that passes the gate, and takes the entry's role for the rest of the transaction. */
export function gateStatement(request: Request, entry: Entry): Prelude {
  return {
    name: servicesOf(request).database.usesPreparedStatements ? "postern_enter" : undefined,
    text: "select postern_private.enter($1, $2, $3), set_config('role', $4, true)",
    values: [...gateArguments(request, entry), entry.role],
  };
}

export async function enter<T>(request: Request, entry: Entry, work: Work<T>): Promise<T> {
  async function keepingRecords(client: PoolClient): Promise<{ result: T } | { refusal: RecordedRefusal }> {
    try {
      return { result: await work(client) };
    } catch (error) {
      if (error instanceof RecordedRefusal) return { refusal: error };
      throw error;
    }
  }

  const outcome = await withTransaction(
    servicesOf(request).database.pool,
    keepingRecords,
    gateStatement(request, entry),
  );
  if ("refusal" in outcome) throw outcome.refusal;
  return outcome.result;
}

/** An organization's id, or the key of its adopted row. */
export function namedOrganization(request: Request): string | undefined {
  return request.get("x-organization-id") || undefined;
}

export function callerEntry(request: Request, organizationId?: string): Entry {
  const credential = readCredential(request);
  return { credential, organizationId: organizationId ?? namedOrganization(request), role: "postern_app" };
}

/** One transaction as the request's caller, who may be anonymous, under row-level security. */
export async function asCaller<T>(request: Request, work: Work<T>, organizationId?: string): Promise<T> {
  return enter(request, callerEntry(request, organizationId), work);
}

/** One transaction with the server's own rights and no caller, for the steps of a sign-in. */
export function asGateway<T>(request: Request, work: Work<T>): Promise<T> {
  return enter(request, { credential: undefined, organizationId: undefined, role: "postern_gateway" }, work);
}

/** One transaction as the caller with the server's rights too, for a person's own affairs. It names no organization. */
export function asHolder<T>(request: Request, work: Work<T>): Promise<T> {
  const credential = readCredential(request);
  return enter(request, { credential, organizationId: ANY_ORGANIZATION, role: "postern_gateway" }, work);
}

/** The same, in one organization. */
export function asGatewayIn<T>(request: Request, organizationId: unknown, work: Work<T>): Promise<T> {
  const credential = readCredential(request);
  return enter(request, { credential, organizationId: String(organizationId), role: "postern_gateway" }, work);
}
