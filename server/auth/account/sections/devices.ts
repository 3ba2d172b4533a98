import type { Request } from "express";
import { asHolder } from "../../../http/gate.ts";
import { type Html, html } from "../../../ui/html.ts";
import { translate } from "../../../ui/language.ts";
import { type DeviceSession, listSessions } from "../../sessions/devices.ts";
import { formatTime, row, rowButton } from "./rows.ts";

const TEXT = {
  en: { devices: "Devices", current: "This device", signOut: "Sign out", unknown: "Unknown device" },
  nl: { devices: "Apparaten", current: "Dit apparaat", signOut: "Uitloggen", unknown: "Onbekend apparaat" },
};

// Most browsers also claim to be the ones after them in these lists.
const BROWSERS = {
  Edge: /Edg\w*\//,
  Opera: /OPR\//,
  Firefox: /Firefox|FxiOS/,
  Chrome: /Chrome|CriOS/,
  Safari: /Safari/,
};
const SYSTEMS = { Android: /Android/, iOS: /iPhone|iPad/, Windows: /Windows/, macOS: /Macintosh/, Linux: /Linux|CrOS/ };

function deviceName(userAgent: string): string {
  const known = [BROWSERS, SYSTEMS].flatMap(
    (patterns) => Object.entries(patterns).find(([, pattern]) => pattern.test(userAgent))?.[0] ?? [],
  );
  return known.join(", ") || userAgent.slice(0, 40);
}

function deviceRow(request: Request, session: DeviceSession): Html {
  const text = translate(request, TEXT);
  const name = deviceName(session.user_agent ?? "") || text.unknown;
  const detail = [formatTime(request, session.created_at), session.client_address].filter(Boolean).join(" · ");
  const control = session.is_current
    ? html`<span class="badge">${text.current}</span>`
    : rowButton(request, `/auth/sessions/${session.id}/revoke`, text.signOut, `${name}, ${detail}`);
  return row(name, detail, control);
}

export async function devicesSection(request: Request): Promise<Html> {
  const sessions = await asHolder(request, listSessions);
  return html`
    <h2>${translate(request, TEXT).devices}</h2>
    <ul class="rows">${sessions.map((session) => deviceRow(request, session))}</ul>`;
}
