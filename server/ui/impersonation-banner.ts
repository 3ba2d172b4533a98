import type { Request } from "express";
import { impersonationOf } from "../http/credentials.ts";
import { pathTo } from "../http/redirects.ts";
import { type Html, html } from "./html.ts";

/** Heads every page while this browser acts as someone else. */
export function impersonationBanner(request: Request): Html {
  const impersonation = impersonationOf(request);
  if (!impersonation) return html``;
  const { subject, is_break_glass, expires_at } = impersonation;
  const end = new Date(expires_at);
  return html`
    <link rel="stylesheet" href="${pathTo(request, "/auth/assets/impersonation.css")}">
    <aside class="impersonation" aria-label="Impersonation" lang="en">
      <p>
        <b>${is_break_glass ? `Break-glass: you are inside ${subject}.` : `You are acting as ${subject}.`}</b>
        All of it is recorded under your own name. It ${end > new Date() ? "ends" : "ended"} at ${end.toISOString().slice(11, 16)} UTC.
      </p>
      <form method="post" action="${pathTo(request, "/console/stop-impersonating")}"><button>Stop now</button></form>
    </aside>`;
}
