import type { IncomingMessage } from "node:http";
import cors from "cors";
import type { RequestHandler } from "express";
import type { Config } from "../core/config.ts";
import { PosternError } from "../core/errors.ts";
import { readBearer, readCookieCredential, readSessionCookie } from "./credentials.ts";
import { isFormPost } from "./input.ts";

export function allowCorsOrigins(config: Config): RequestHandler {
  return cors({
    origin: config.corsOrigins,
    credentials: true,
    exposedHeaders: ["Retry-After", "X-Request-ID"],
    maxAge: 600,
  });
}

/** Browsers set these headers themselves. A client that sends neither is no browser, and has no cookie to abuse. */
function isCrossSiteWrite({ method = "", headers }: IncomingMessage, config: Config): boolean {
  const { origin, "sec-fetch-site": site, host } = headers;
  if (["GET", "HEAD", "OPTIONS"].includes(method)) return false;
  if (origin && (origin === new URL(config.url).origin || config.corsOrigins.includes(origin))) return false;
  if (site) return site !== "same-origin" && site !== "none";
  return origin !== undefined && !(URL.canParse(origin) && new URL(origin).host === host);
}

/** Covers writes by cookie, and forms without one too: another site must not sign a visitor in. */
export function refuseForgedRequests(config: Config): RequestHandler {
  return (request, _response, next) => {
    const usesCookie = readBearer(request) === undefined && readSessionCookie(request, config) !== undefined;
    if ((usesCookie || isFormPost(request)) && isCrossSiteWrite(request, config))
      throw new PosternError("csrf_refused");
    next();
  };
}

/** For a host app's own routes, which that middleware does not cover. */
export function trustedCredential(request: IncomingMessage, config: Config): string | undefined {
  return readBearer(request) ?? (isCrossSiteWrite(request, config) ? undefined : readCookieCredential(request, config));
}
