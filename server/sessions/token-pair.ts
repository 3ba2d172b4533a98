import { createHash } from "node:crypto";
import type { JWTPayload } from "jose";
import { call, type Queryable } from "../database/call.ts";
import type { Signer } from "./signer.ts";

export interface TokenPair {
  access_token: string;
  refresh_token: string;
  token_type: "Bearer";
  expires_in: number;
}

interface Issued {
  refresh_token: string;
  claims: JWTPayload & { iat: number; exp: number };
}

export async function issueTokenPair(client: Queryable, signer: Signer, sessionId: string): Promise<TokenPair> {
  const { refresh_token, claims } = await call<Issued>(client, "postern_private.issue_token_pair", {
    session_id: sessionId,
  });
  const accessToken = await signer.signAccessToken(claims);
  await call(client, "postern_private.store_credential", {
    session_id: sessionId,
    kind: "access",
    hash: createHash("sha256").update(accessToken).digest(),
    expires_at: new Date(claims.exp * 1000),
  });
  return { access_token: accessToken, refresh_token, token_type: "Bearer", expires_in: claims.exp - claims.iat };
}
