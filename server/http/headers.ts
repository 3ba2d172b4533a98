import type { RequestHandler } from "express";
import helmet from "helmet";
import type { Config } from "../core/config.ts";
import { allowedDestinations } from "./redirects.ts";

export function securityHeaders(config: Config): RequestHandler[] {
  // Browsers hold a form's redirect to form-action as well.
  const formTargets = allowedDestinations(config).map((url) => (url.origin === "null" ? url.protocol : url.origin));
  return [
    helmet({
      contentSecurityPolicy: {
        useDefaults: false,
        directives: {
          defaultSrc: ["'none'"],
          styleSrc: ["'self'"],
          scriptSrc: ["'self'"],
          connectSrc: ["'self'"],
          imgSrc: ["'self'", "https:", "data:"],
          formAction: ["'self'", ...new Set(formTargets)],
          baseUri: ["'none'"],
          frameAncestors: ["'none'"],
        },
      },
      // Under no-referrer, browsers post our own forms with the origin "null".
      referrerPolicy: { policy: "same-origin" },
      // An app may open the sign-in page in a pop-up.
      crossOriginOpenerPolicy: false,
      strictTransportSecurity: config.url.startsWith("https:") && { includeSubDomains: false },
      xFrameOptions: { action: "deny" },
    }),
    (_request, response, next) => {
      response.setHeader("Cache-Control", "no-store");
      next();
    },
  ];
}
