import type { Response } from "express";
import { pathTo } from "../../http/redirects.ts";
import { hidden } from "../../ui/forms.ts";
import { html } from "../../ui/html.ts";
import { translate } from "../../ui/language.ts";
import { sendPage } from "../../ui/layout.ts";

export interface ShareLink {
  title: string | null;
  is_single_use: boolean;
  has_expired: boolean;
}

const TEXT = {
  en: {
    shared: "Shared with you",
    receipt: "The sender is told when you open it.",
    once: "This link works once.",
    open: "Open",
    expired: "This link has expired",
    offer: "We can send a new one to the address that this one was sent to.",
    renew: "Send a new link",
    renewed: "Check your mail",
    sent: "A new link is on its way to the address that the first one was sent to.",
  },
  nl: {
    shared: "Met je gedeeld",
    receipt: "De afzender krijgt bericht als je het opent.",
    once: "Deze link werkt één keer.",
    open: "Openen",
    expired: "Deze link is verlopen",
    offer: "We kunnen een nieuwe sturen naar het adres waar deze naartoe ging.",
    renew: "Stuur een nieuwe link",
    renewed: "Kijk in je mail",
    sent: "Er is een nieuwe link onderweg naar het adres waar de eerste naartoe ging.",
  },
};

export function showShareLink(response: Response, token: string, link: ShareLink): void {
  const text = translate(response.req, TEXT);
  const { title, note, action, button } = link.has_expired
    ? { title: text.expired, note: text.offer, action: "/auth/share/renew", button: text.renew }
    : { title: link.title ?? text.shared, note: text.receipt, action: "/auth/share", button: text.open };
  sendPage(response, {
    title,
    body: html`
      <p class="muted">${note} ${link.is_single_use && !link.has_expired && text.once}</p>
      <form method="post" action="${pathTo(response.req, action)}">
        ${hidden("token", token)}
        <button>${button}</button>
      </form>`,
  });
}

export function showRenewed(response: Response): void {
  const text = translate(response.req, TEXT);
  sendPage(response, { title: text.renewed, body: html`<p class="muted">${text.sent}</p>` });
}

/** For a link that names no page of the app. Ids and empty values mean nothing to a guest. */
export function showSharedRow(response: Response, title: string | null, row: Record<string, unknown>): void {
  const fields = Object.entries(row)
    .filter(([column, value]) => value !== null && !/(^|_)id$/.test(column))
    .map(([column, value]) => {
      const shown = typeof value === "string" ? value : JSON.stringify(value);
      return html`<dt>${column.replaceAll("_", " ")}</dt><dd>${shown}</dd>`;
    });
  sendPage(response, {
    title: title ?? translate(response.req, TEXT).shared,
    isWide: true,
    body: html`<dl class="record">${fields}</dl>`,
  });
}
