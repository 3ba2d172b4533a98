import type { Request } from "express";
import { asHolder } from "../../http/gate.ts";
import { pathTo } from "../../http/redirects.ts";
import { type Content, html } from "../html.ts";
import { translate } from "../language.ts";
import { formatTime, row } from "./rows.ts";

interface Access {
  id: string;
  reason: string;
  opened_at: Date;
  organization: string | null;
}

const TEXT = {
  en: { heading: "Who acted as you", entries: "What they did" },
  nl: { heading: "Wie namens jou handelde", entries: "Wat er is gedaan" },
};

/** Left out for the many whom nobody has impersonated. */
export async function accessHistorySection(request: Request): Promise<Content> {
  const { rows } = await asHolder(request, (client) =>
    client.query<Access>(`
      select h.id, h.reason, h.opened_at, o.name as organization
      from postern_public.access_history() h
      left join postern_public.organizations o on o.id = h.organization_id
      order by h.id desc limit 20`),
  );
  const text = translate(request, TEXT);
  const items = rows.map(({ id, reason, opened_at, organization }) =>
    row(
      reason,
      [organization, formatTime(request, opened_at)].filter(Boolean).join(" · "),
      html`<a href="${pathTo(request, `/v1/me/access-history/${id}/entries`)}">${text.entries}</a>`,
    ),
  );
  return rows.length > 0 && html`<h2>${text.heading}</h2><ul class="rows">${items}</ul>`;
}
