import type { IncomingMessage } from "node:http";
import { parse } from "cookie";
import type { CookieOptions, Request, Response } from "express";
import type { Config } from "../config.ts";
import { PosternError } from "../errors.ts";
import { servicesOf } from "./visit.ts";

function sessionCookie(config: Config): { name: string; options: CookieOptions } {
  const secure = config.url.startsWith("https:");
  // The prefix keeps a sibling subdomain from planting a session of its own.
  const name = secure ? "__Host-postern_session" : "postern_session";
  return { name, options: { httpOnly: true, sameSite: "lax", secure, path: "/" } };
}

export function readSessionCookie(request: IncomingMessage, config: Config): string | undefined {
  const { name } = sessionCookie(config);
  return parse(request.headers.cookie ?? "", { decode: (value) => value })[name] || undefined;
}

export function setSessionCookie(response: Response, value: string, expires: Date): void {
  const { name, options } = sessionCookie(servicesOf(response.req).config);
  response.cookie(name, value, { ...options, expires });
}

export function clearSessionCookie(response: Response): void {
  const { name, options } = sessionCookie(servicesOf(response.req).config);
  response.clearCookie(name, options);
}

/** Other schemes, such as a proxy's Basic, are not ours. An empty bearer is a bad credential, and not none. */
export function readBearer(request: IncomingMessage): string | undefined {
  return /^bearer(?:\s+|$)(.*)$/i.exec(request.headers.authorization ?? "")?.[1];
}

/** The bearer token, or else the session cookie. */
export function readCredential(request: Request): string | undefined {
  return readBearer(request) ?? readSessionCookie(request, servicesOf(request).config);
}

export function requireCredential(request: Request): string {
  const credential = readCredential(request);
  if (credential === undefined) throw new PosternError("unauthorized");
  return credential;
}
