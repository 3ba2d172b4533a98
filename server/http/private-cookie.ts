import type { CookieOptions } from "express";
import type { Config } from "../core/config.ts";

export interface Cookie {
  name: string;
  options: CookieOptions;
}

/** A cookie that holds a credential. */
export function privateCookie(config: Config, name: string): Cookie {
  const secure = config.url.startsWith("https:");
  // The prefix keeps a sibling subdomain from planting a cookie of its own.
  return { name: secure ? `__Host-${name}` : name, options: { httpOnly: true, sameSite: "lax", secure, path: "/" } };
}
