import { createHmac } from "node:crypto";
import * as openid from "openid-client";

export interface Provider {
  id: string;
  organization_id: string | null;
  key: string;
  preset: string;
  issuer: string;
  client_id: string;
  encrypted_client_secret: string;
  scopes: string;
}

/** One trip to a provider. Only the browser keeps the secret, from which PKCE and the nonce derive. */
export interface Trip {
  state: string;
  secret: string;
  callbackUrl: string;
}

export interface Profile {
  issuer: string;
  subject: string;
  email: string | undefined;
  email_verified: boolean;
  name: string | undefined;
}

const TIMEOUT_SECONDS = 10;

export const secretBinding = (providerId: string): string => `provider ${providerId}`;

const derive = ({ secret }: Trip, use: string): string => createHmac("sha256", secret).update(use).digest("base64url");

const asText = (claim: unknown): string | undefined =>
  typeof claim === "string" ? claim.toWellFormed().replaceAll("\0", "") : undefined;

/** Basic is the standard's default, and Okta's. Google and Entra document the form. */
function clientAuthentication({ preset }: Provider, secret: string): openid.ClientAuth {
  return (server, ...rest) => {
    const takesBasic = server.token_endpoint_auth_methods_supported?.includes("client_secret_basic") ?? true;
    const usesBasic = takesBasic && preset !== "google" && preset !== "entra";
    return (usesBasic ? openid.ClientSecretBasic : openid.ClientSecretPost)(secret)(server, ...rest);
  };
}

/** For Entra's shared endpoints, openid-client holds each ID token's issuer to its `tid`. */
export function discover(
  provider: Provider,
  secret: string,
  fetch?: openid.CustomFetch,
): Promise<openid.Configuration> {
  const issuer = new URL(provider.issuer);
  return openid.discovery(issuer, provider.client_id, undefined, clientAuthentication(provider, secret), {
    timeout: TIMEOUT_SECONDS,
    execute: [
      openid.enableNonRepudiationChecks,
      ...(issuer.protocol === "http:" ? [openid.allowInsecureRequests] : []),
    ],
    ...(fetch && { [openid.customFetch]: fetch }),
  });
}

export async function authorizationUrl(configuration: openid.Configuration, scope: string, trip: Trip): Promise<URL> {
  return openid.buildAuthorizationUrl(configuration, {
    redirect_uri: trip.callbackUrl,
    scope,
    state: trip.state,
    nonce: derive(trip, "nonce"),
    code_challenge: await openid.calculatePKCECodeChallenge(derive(trip, "pkce")),
    code_challenge_method: "S256",
  });
}

/** Trades the code in the callback's query for who signed in. The provider's tokens are not kept. */
export async function exchangeCode(configuration: openid.Configuration, trip: Trip, query: string): Promise<Profile> {
  const tokens = await openid.authorizationCodeGrant(configuration, new URL(trip.callbackUrl + query), {
    expectedState: trip.state,
    expectedNonce: derive(trip, "nonce"),
    pkceCodeVerifier: derive(trip, "pkce"),
    idTokenExpected: true,
  });
  const claims = tokens.claims() as openid.IDToken;
  const asksUserInfo = claims.email_verified === undefined && claims.xms_edov === undefined;
  const details =
    asksUserInfo && configuration.serverMetadata().userinfo_endpoint
      ? await openid.fetchUserInfo(configuration, tokens.access_token, claims.sub)
      : claims;

  // Entra lets a tenant's admin type in any address, and says with xms_edov whether its domain was proved.
  const isVerified = [details.email_verified, details.xms_edov].some((claim) => claim === true || claim === "true");
  return {
    issuer: claims.iss,
    subject: claims.sub,
    email: asText(details.email ?? claims.email),
    email_verified: isVerified && details.email !== undefined,
    name: asText(details.name ?? claims.name),
  };
}
