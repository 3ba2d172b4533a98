import type { Response } from "express";
import { pathTo } from "../../http/redirects.ts";
import { hidden } from "../../ui/forms.ts";
import { html } from "../../ui/html.ts";
import { translate } from "../../ui/language.ts";
import { sendPage } from "../../ui/layout.ts";

export interface Terms {
  version: string;
  body: string;
}

const TEXT = {
  en: { title: "Accept the terms", version: "Version", accept: "Accept and continue", decline: "Decline and sign out" },
  nl: {
    title: "Accepteer de voorwaarden",
    version: "Versie",
    accept: "Accepteren en doorgaan",
    decline: "Weigeren en uitloggen",
  },
};

export function showTerms(response: Response, terms: Terms, redirectTo: string | undefined): void {
  const request = response.req;
  const text = translate(request, TEXT);
  sendPage(response, {
    title: text.title,
    isWide: true,
    body: html`
      <p class="muted" id="version">${text.version} ${terms.version}</p>
      <section class="document" tabindex="0" aria-labelledby="version">${terms.body.trim()}</section>
      <form method="post" action="${pathTo(request, "/auth/terms")}">
        ${hidden("version", terms.version)} ${hidden("redirect_to", redirectTo)}
        <button>${text.accept}</button>
      </form>
      <p class="aside"><a href="${pathTo(request, "/auth/logout")}">${text.decline}</a></p>`,
  });
}
