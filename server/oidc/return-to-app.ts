import type { Request, Response } from "express";
import { seeOther } from "../http/redirects.ts";
import { showLeaving } from "./pages/leaving.ts";

function comesFromOurPage(request: Request): boolean {
  const referrer = request.get("referer") ?? "";
  const hasOurReferrer = URL.canParse(referrer) && new URL(referrer).host === request.get("host");
  return hasOurReferrer || request.get("sec-fetch-site") === "same-origin";
}

export function withAnswer(uri: string, answer: Record<string, string | undefined>): string {
  const query = new URLSearchParams(Object.entries(answer).filter((entry): entry is [string, string] => !!entry[1]));
  return query.size > 0 ? `${uri}${uri.includes("?") ? "&" : "?"}${query}` : uri;
}

/**
 * Sends the browser to an address that SQL has found registered. Browsers hold every redirect after one of
 * our forms to its `form-action`, the app's own redirects too, so there a page ends the chain and moves on.
 */
export function returnToApp(response: Response, target: string): void {
  if (comesFromOurPage(response.req)) showLeaving(response, target);
  else seeOther(response, target);
}
