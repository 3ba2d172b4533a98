import type { Request } from "express";
import { call } from "../../database/call.ts";
import { requireCredential } from "../../http/credentials.ts";
import { asGateway } from "../../http/gate.ts";

export interface Factors {
  is_verified: boolean;
  /** Whether this session may add or remove a factor without a new sign-in. */
  can_change: boolean;
  organization: string | null;
  has_totp: boolean;
  has_passkey: boolean;
  passkeys: { id: string; name: string; created_at: string; last_used_at: string | null }[];
  recovery_codes_left: number | null;
}

/** Calls a function for the holder of the request's credential, who may not pass the gate yet. */
export function callForHolder<T>(request: Request, name: string, args: Record<string, unknown> = {}): Promise<T> {
  const credential = requireCredential(request);
  return asGateway(request, (client) => call<T>(client, name, { credential, ...args }));
}

export function describeFactors(request: Request): Promise<Factors> {
  return callForHolder(request, "postern_private.describe_factors");
}
