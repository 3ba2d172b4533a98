import { isIP } from "node:net";
import {
  type AuthenticationResponseJSON,
  generateAuthenticationOptions,
  generateRegistrationOptions,
  type RegistrationResponseJSON,
  verifyAuthenticationResponse,
  verifyRegistrationResponse,
  type WebAuthnCredential,
} from "@simplewebauthn/server";
import type { Config } from "../../core/config.ts";
import { PosternError } from "../../core/errors.ts";
import { call, type Queryable } from "../../database/call.ts";

export type Purpose = "register" | "sign_in" | "verify";

export interface Ceremony {
  challenge: string;
  principal_id: string;
  email: string | null;
  passkeys: Pick<WebAuthnCredential, "id" | "transports">[];
}

/** Arguments for the SQL function that consumes the challenge. */
type Proof = { challenge: string; credential_id: string; counter: number };

const TRANSPORTS = ["ble", "hybrid", "internal", "nfc", "smart-card", "usb"] as const;

/** Browsers tie a passkey to a domain, and refuse an IP address. */
export function supportsPasskeys(config: Config): boolean {
  return !isIP(new URL(config.url).hostname.replace(/^\[|\]$/g, ""));
}

export function ceremonyOptions(config: Config, purpose: Purpose, ceremony: Ceremony): Promise<object> {
  const shared = {
    rpID: new URL(config.url).hostname,
    challenge: new Uint8Array(Buffer.from(ceremony.challenge, "base64url")),
  };
  if (purpose !== "register") {
    const userVerification = purpose === "sign_in" ? "required" : "preferred";
    return generateAuthenticationOptions({ ...shared, userVerification, allowCredentials: ceremony.passkeys });
  }
  return generateRegistrationOptions({
    ...shared,
    rpName: config.appName,
    userID: new TextEncoder().encode(ceremony.principal_id),
    userName: ceremony.email ?? ceremony.principal_id,
    excludeCredentials: ceremony.passkeys,
    authenticatorSelection: { residentKey: "preferred", userVerification: "preferred" },
  });
}

/** The signed challenge is passed on to SQL, which knows whether it is a live one. */
function expectations(config: Config, signed: { challenge: string }) {
  const url = new URL(config.url);
  return {
    expectedRPID: url.hostname,
    expectedOrigin: [url.origin, ...config.corsOrigins],
    expectedChallenge(challenge: string): boolean {
      signed.challenge = challenge;
      return /^[\w-]{43}$/.test(challenge);
    },
  };
}

function refuse(cause?: unknown): never {
  throw new PosternError("invalid_passkey", { cause });
}

export async function checkRegistration(
  config: Config,
  answer: object,
): Promise<Proof & { public_key: Buffer; transports: string[] }> {
  const signed = { challenge: "" };
  const { registrationInfo } = await verifyRegistrationResponse({
    ...expectations(config, signed),
    response: answer as RegistrationResponseJSON,
    requireUserVerification: false,
  }).catch(refuse);
  const { id, counter, publicKey, transports } = registrationInfo?.credential ?? refuse();
  return {
    ...signed,
    credential_id: id,
    counter,
    public_key: Buffer.from(publicKey),
    transports: TRANSPORTS.filter((known) => Array.isArray(transports) && transports.includes(known)),
  };
}

export async function checkAssertion(
  client: Queryable,
  config: Config,
  purpose: Purpose,
  answer: object,
): Promise<Proof> {
  const response = answer as AuthenticationResponseJSON;
  const id = typeof response.id === "string" && /^[\w-]+$/.test(response.id) ? response.id : refuse();
  const stored = await call<{ public_key: string; counter: number } | null>(client, "postern_private.lock_passkey", {
    credential_id: id,
  });
  if (!stored) refuse();

  const signed = { challenge: "" };
  const { verified, authenticationInfo } = await verifyAuthenticationResponse({
    ...expectations(config, signed),
    response,
    credential: { id, counter: stored.counter, publicKey: new Uint8Array(Buffer.from(stored.public_key, "base64")) },
    requireUserVerification: purpose === "sign_in",
  }).catch(refuse);
  return verified ? { ...signed, credential_id: id, counter: authenticationInfo.newCounter } : refuse();
}
