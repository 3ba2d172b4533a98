import type { Request } from "express";
import { asHolder } from "../../../http/gate.ts";
import { pathTo } from "../../../http/redirects.ts";
import { type Content, html } from "../../../ui/html.ts";
import { translate } from "../../../ui/language.ts";
import { formatTime, row } from "./rows.ts";

interface Access {
  id: string;
  reason: string;
  opened_at: Date;
  staff_name: string | null;
  is_break_glass: boolean;
  organization: string | null;
  read: string[];
  changed: string[];
}

const HISTORY = `
  select h.id, h.reason, h.opened_at, h.is_break_glass, o.name as organization,
    postern_public.impersonation_sessions_staff_name(h) as staff_name, touched.*
  from postern_public.access_history() h
  left join postern_public.organizations o on o.id = h.organization_id
  cross join lateral (
    select coalesce(array_agg(distinct e.entity_type) filter (where e.action like '%.read'), '{}') as read,
      coalesce(array_agg(distinct e.entity_type) filter (where e.action not like '%.read'), '{}') as changed
    from postern_public.access_entries(h.id) e
    where e.entity_type not in ('request', 'impersonation', 'break_glass')
  ) touched
  order by h.id desc
  limit 20`;

const TEXT = {
  en: {
    heading: "Who acted as you",
    operator: "The platform's operator",
    read: "Read",
    changed: "Changed",
    entries: "Full record",
  },
  nl: {
    heading: "Wie namens jou handelde",
    operator: "De beheerder van het platform",
    read: "Gelezen",
    changed: "Gewijzigd",
    entries: "Volledig verslag",
  },
};

/** Left out for the many whom nobody has impersonated. */
export async function accessHistorySection(request: Request): Promise<Content> {
  const { rows } = await asHolder(request, (client) => client.query<Access>(HISTORY));
  const text = translate(request, TEXT);
  const listed = (label: string, tables: string[]): Content =>
    tables.length > 0 && html`<br>${label}: ${tables.map((table) => table.replace(/.*\./, "")).join(", ")}`;

  const items = rows.map(({ id, reason, opened_at, staff_name, is_break_glass, organization, read, changed }) => {
    const facts = [is_break_glass ? text.operator : staff_name, organization, formatTime(request, opened_at)];
    return row(
      reason,
      [facts.filter(Boolean).join(" · "), listed(text.read, read), listed(text.changed, changed)],
      html`<a href="${pathTo(request, `/v1/me/access-history/${id}/entries`)}">${text.entries}</a>`,
    );
  });
  return rows.length > 0 && html`<h2>${text.heading}</h2><ul class="rows">${items}</ul>`;
}
