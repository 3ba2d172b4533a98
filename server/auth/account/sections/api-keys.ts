import type { Request, Response } from "express";
import { asHolder } from "../../../http/gate.ts";
import { pathTo } from "../../../http/redirects.ts";
import { type Html, html } from "../../../ui/html.ts";
import { translate } from "../../../ui/language.ts";
import { sendPage } from "../../../ui/layout.ts";
import { formatTime, row, rowButton } from "./rows.ts";

interface ApiKey {
  id: string;
  name: string;
  prefix: string;
  organization: string | null;
  last_used_at: Date | null;
}

const TEXT = {
  en: {
    keys: "API keys",
    none: "You have no API keys. A key lets a script act as you, in your current organization.",
    neverUsed: "Never used",
    lastUsed: "Last used",
    revoke: "Revoke",
    name: "Name of a new key",
    create: "Create key",
    created: "Your new API key",
    copy: "Copy it now. It is not shown again.",
    back: "Back to your account",
  },
  nl: {
    keys: "API-sleutels",
    none: "Je hebt geen API-sleutels. Met een sleutel handelt een script namens jou, in je actieve organisatie.",
    neverUsed: "Nooit gebruikt",
    lastUsed: "Laatst gebruikt",
    revoke: "Intrekken",
    name: "Naam van een nieuwe sleutel",
    create: "Sleutel aanmaken",
    created: "Je nieuwe API-sleutel",
    copy: "Kopieer hem nu. Je krijgt hem niet nog eens te zien.",
    back: "Terug naar je account",
  },
};

const LIVE_KEYS = `
  select k.id, k.name, k.prefix, o.name as organization, postern_public.api_keys_last_used_at(k) as last_used_at
  from postern_public.api_keys k
  left join postern_public.organizations o on o.id = k.organization_id
  where k.principal_id = (select postern.principal_id()) and k.revoked_at is null and coalesce(k.expires_at > now(), true)
  order by k.id`;

function keyRow(request: Request, { id, name, prefix, organization, last_used_at }: ApiKey): Html {
  const text = translate(request, TEXT);
  const use = last_used_at ? `${text.lastUsed} ${formatTime(request, last_used_at)}` : text.neverUsed;
  const detail = [`${prefix}…`, organization, use].filter(Boolean).join(" · ");
  return row(name, detail, rowButton(request, `/auth/api-keys/${id}/revoke`, text.revoke, name));
}

export async function apiKeysSection(request: Request): Promise<Html> {
  const text = translate(request, TEXT);
  const { rows } = await asHolder(request, (client) => client.query<ApiKey>(LIVE_KEYS));
  const list = html`<ul class="rows">${rows.map((key) => keyRow(request, key))}</ul>`;
  return html`
    <h2>${text.keys}</h2>
    ${rows.length > 0 ? list : html`<p class="empty">${text.none}</p>`}
    <form method="post" action="${pathTo(request, "/auth/api-keys")}" class="inline">
      <div>
        <label for="key_name">${text.name}</label>
        <input id="key_name" name="name" required maxlength="200" autocomplete="off">
      </div>
      <button>${text.create}</button>
    </form>`;
}

export function showNewKey(response: Response, { name, key }: { name: string; key: string }): void {
  const request = response.req;
  const text = translate(request, TEXT);
  sendPage(response, {
    title: text.created,
    isWide: true,
    body: html`
      <p class="muted"><strong>${name}</strong>. ${text.copy}</p>
      <p class="notice secret">${key}</p>
      <a class="button" href="${pathTo(request, "/auth/account")}">${text.back}</a>`,
  });
}
