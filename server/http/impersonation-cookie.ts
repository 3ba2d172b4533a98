import type { IncomingMessage } from "node:http";
import { parse } from "cookie";
import type { Response } from "express";
import { z } from "zod";
import type { Config } from "../core/config.ts";
import { type Cookie, privateCookie } from "./private-cookie.ts";
import { servicesOf } from "./visit.ts";

// It lies beside the staff member's own session cookie, and takes its place for as long as it is there.

const shape = z.object({
  token: z.string().regex(/^psi_[\w-]+$/),
  id: z.guid(),
  organization_id: z.guid(),
  // These only word the banner. The token decides everything else.
  subject: z.string(),
  is_break_glass: z.boolean(),
  expires_at: z.iso.datetime({ offset: true }),
});

export type Impersonation = z.infer<typeof shape>;

/** It outlasts its token, so that a form left open is refused rather than sent in the staff member's own name. */
const LINGER_MS = 3_600_000;

const cookieFor = (config: Config): Cookie => privateCookie(config, "postern_impersonation");

export function readImpersonationCookie(request: IncomingMessage, config: Config): Impersonation | undefined {
  const value = parse(request.headers.cookie ?? "")[cookieFor(config).name];
  try {
    return value ? shape.parse(JSON.parse(value)) : undefined;
  } catch {
    return undefined;
  }
}

export function setImpersonationCookie(response: Response, impersonation: Impersonation): void {
  const { name, options } = cookieFor(servicesOf(response.req).config);
  const expires = new Date(Date.parse(impersonation.expires_at) + LINGER_MS);
  response.cookie(name, JSON.stringify(impersonation), { ...options, expires });
}

export function clearImpersonationCookie(response: Response): void {
  const { config } = servicesOf(response.req);
  const { name, options } = cookieFor(config);
  if (readImpersonationCookie(response.req, config)) response.clearCookie(name, options);
}
