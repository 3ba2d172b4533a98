import type { Request } from "express";
import { compactVerify, createLocalJWKSet, decodeJwt, errors } from "jose";
import { servicesOf } from "../http/visit.ts";

export interface Hint {
  clientId: string;
  subject: string;
  /** Known only when the signature could be checked. */
  sessionId?: string;
}

/**
 * Undefined for anything but an ID token of ours. It may have expired, and its key may have left JWKS:
 * it then says no more than any parameter could, and names no session.
 */
export async function readHint(request: Request, token: string): Promise<Hint | undefined> {
  const { signer, config } = servicesOf(request);
  const keys = createLocalJWKSet({ keys: await signer.publicKeys() });
  try {
    const { iss, aud, sub, sid } = decodeJwt(token);
    if (iss !== config.url || !isId(aud) || !isId(sub) || !isId(sid)) return undefined;
    const hint = { clientId: aud, subject: sub };
    return await compactVerify(token, keys).then(
      () => ({ ...hint, sessionId: sid }),
      (error) => (error instanceof errors.JWKSNoMatchingKey ? hint : undefined),
    );
  } catch {
    return undefined;
  }
}

function isId(claim: unknown): claim is string {
  return typeof claim === "string" && /^[0-9a-f-]{36}$/.test(claim);
}
