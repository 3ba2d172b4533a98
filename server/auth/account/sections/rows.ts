import type { Request } from "express";
import { pathTo } from "../../../http/redirects.ts";
import { type Content, type Html, html } from "../../../ui/html.ts";
import { pageLanguage } from "../../../ui/language.ts";

/** One item of a list, with a line of detail and its buttons. */
export function row(title: string, detail: Content, controls: Content): Html {
  return html`
    <li>
      <span><strong>${title}</strong>${detail && html`<span class="detail">${detail}</span>`}</span>
      <div class="controls">${controls}</div>
    </li>`;
}

/** A button that posts to `route`. Its accessible name also says which item it is for. */
export function rowButton(request: Request, route: string, label: string, item: string, fields?: Html): Html {
  return html`
    <form method="post" action="${pathTo(request, route)}">
      ${fields}<button class="quiet" aria-label="${label}: ${item}">${label}</button>
    </form>`;
}

export function formatTime(request: Request, time: Date): string {
  const locale = pageLanguage(request) === "nl" ? "nl" : "en-GB";
  return `${time.toLocaleString(locale, { dateStyle: "medium", timeStyle: "short", timeZone: "UTC" })} UTC`;
}
