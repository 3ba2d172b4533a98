import { randomUUID } from "node:crypto";
import { isIP } from "node:net";
import type { Request, RequestHandler } from "express";
import proxyaddr from "proxy-addr";
import type { Services } from "./services.ts";

/** One request to Postern. It is kept beside Express's objects, which may be a host app's. */
export interface Visit {
  services: Services;
  id: string;
  clientAddress: string | undefined;
}

const visits = new WeakMap<Request, Visit>();

export function visitOf(request: Request): Visit {
  const visit = visits.get(request);
  if (!visit) throw new Error("This route is outside the paths that Postern takes.");
  return visit;
}

export function servicesOf(request: Request): Services {
  return visitOf(request).services;
}

/** Proxies add ports and brackets, and a dual-stack socket prefixes IPv4. */
function bareAddress(text: string): string | undefined {
  const address = text
    .trim()
    .replace(/^\[(.+)\](:\d+)?$/, "$1")
    .replace(/^([\d.]+):\d+$/, "$1")
    .replace(/%.+$/, "")
    .replace(/^::ffff:(?=[\d.]+$)/i, "");
  return isIP(address) ? address : undefined;
}

/** Reads X-Forwarded-For from the right, for as long as the hop that wrote an entry is trusted. */
function findClientAddress(request: Request, isTrusted: (address: string, hop: number) => boolean): string | undefined {
  const forwarded = request.get("x-forwarded-for")?.split(",") ?? [];
  let address = bareAddress(request.socket.remoteAddress ?? "");
  while (address && forwarded.length > 0 && isTrusted(address, 0)) address = bareAddress(forwarded.pop() as string);
  return address;
}

export function beginVisit(services: Services): RequestHandler {
  const isTrusted = proxyaddr.compile(services.config.trustedProxies);
  return (request, response, next) => {
    const id = randomUUID();
    const startedAt = performance.now();
    visits.set(request, { services, id, clientAddress: findClientAddress(request, isTrusted) });
    response.setHeader("X-Request-ID", id);
    response.on("finish", () => {
      // The query string stays out of the log: it carries tokens and addresses.
      const [path] = request.originalUrl.split("?");
      const ms = Math.round(performance.now() - startedAt);
      services.log.debug({ request_id: id, method: request.method, path, status: response.statusCode, ms }, "request");
    });
    next();
  };
}
