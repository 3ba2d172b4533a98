import type { Response } from "express";
import { html } from "../../ui/html.ts";
import { translate } from "../../ui/language.ts";
import { sendPage } from "../../ui/layout.ts";

const TEXT = {
  en: { title: "Returning to the app", go: "Continue" },
  nl: { title: "Terug naar de app", go: "Doorgaan" },
};

/** Moves on by itself. The link is for a native app, which a browser may open only on a click. */
export function showLeaving(response: Response, target: string): void {
  const text = translate(response.req, TEXT);
  response.setHeader("Refresh", `0; url=${target}`);
  sendPage(response, { title: text.title, body: html`<a class="button" href="${target}">${text.go}</a>` });
}
