import { createHash } from "node:crypto";
import type { RequestHandler } from "express";
import { createRemoteJWKSet, decodeJwt, errors, type JWTPayload, type JWTVerifyGetKey, jwtVerify } from "jose";
import { LRUCache } from "lru-cache";
import type { Pool } from "pg";
import { fromDatabase, PosternError } from "../../core/errors.ts";
import { call, type Queryable } from "../../database/call.ts";
import { readBearer } from "../../http/credentials.ts";
import { asGateway } from "../../http/gate.ts";
import type { Services } from "../../http/services.ts";

interface Issuer {
  issuer: string;
  audience: string;
  jwks_url: string;
}

type Admission = { hash: Buffer; claims: JWTPayload };

const MAX_TOKEN_LENGTH = 16_000;
const KEY_SET_FAULTS = ["ERR_JOSE_GENERIC", "ERR_JWKS_TIMEOUT", "ERR_JWKS_INVALID"];

const keySets = new LRUCache<string, JWTVerifyGetKey>({
  max: 100,
  memoMethod: (url) => createRemoteJWKSet(new URL(url)),
});

function claimedIssuer(token: string): string | undefined {
  if (!token.startsWith("ey") || token.length > MAX_TOKEN_LENGTH) return undefined;
  try {
    const { iss } = decodeJwt(token);
    return typeof iss === "string" && !iss.includes("\0") ? iss : undefined;
  } catch {
    return undefined;
  }
}

async function verify(token: string, { issuer, audience, jwks_url }: Issuer): Promise<JWTPayload> {
  const options = { issuer, requiredClaims: ["sub", "exp"], clockTolerance: 5 };
  const { payload } = await jwtVerify(token, keySets.memo(jwks_url), options).catch((cause) => {
    const isTokenFault = cause instanceof errors.JOSEError && !KEY_SET_FAULTS.includes(cause.code);
    throw isTokenFault ? new PosternError("unauthorized") : new PosternError("provider_unavailable", { cause });
  });
  // Clerk's tokens have no audience, and name the app's origin in azp.
  if (![payload.aud ?? payload.azp].flat().includes(audience)) throw new PosternError("unauthorized");
  return payload;
}

/** What to store for a registered issuer's JWT that is new and good. Any other token is left to the gate. */
async function checkToken(pool: Pool, token: string, issuer: string): Promise<Admission | undefined> {
  const hash = createHash("sha256").update(token).digest();
  const registered = await call<Issuer | null>(pool, "postern_private.issuer_to_check", { issuer, hash });
  return registered ? { hash, claims: await verify(token, registered) } : undefined;
}

function store(client: Queryable, admission: Admission): Promise<unknown> {
  return call(client, "postern_private.admit_outside_token", admission);
}

/** For `withPrincipal`. The pool's login must hold postern_gateway. */
export async function admitOutsideToken(pool: Pool, token: string): Promise<void> {
  const issuer = claimedIssuer(token);
  const admission = issuer && (await checkToken(pool, token, issuer));
  if (admission) await store(pool, admission).catch((error) => Promise.reject(fromDatabase(error)));
}

export function admitOutsideTokens({ config, database }: Services): RequestHandler {
  return async (request, _response, next) => {
    const token = readBearer(request) ?? "";
    const issuer = claimedIssuer(token);
    const admission = issuer && issuer !== config.url && (await checkToken(database.pool, token, issuer));
    if (admission) await asGateway(request, (client) => store(client, admission));
    next();
  };
}
