import type { Request } from "express";
import { asHolder } from "../../../http/gate.ts";
import { type Content, html } from "../../../ui/html.ts";
import { translate } from "../../../ui/language.ts";
import { describeScopes } from "../scopes.ts";
import { row, rowButton } from "./rows.ts";

interface ConnectedApp {
  client_id: string;
  app_name: string;
  scopes: string[];
}

const TEXT = {
  en: { apps: "Connected apps", disconnect: "Disconnect" },
  nl: { apps: "Gekoppelde apps", disconnect: "Ontkoppelen" },
};

export async function connectedAppsSection(request: Request): Promise<Content> {
  const text = translate(request, TEXT);
  const { rows } = await asHolder(request, (client) =>
    client.query<ConnectedApp>("select * from postern_public.my_connected_apps()"),
  );
  const apps = rows.map(({ client_id, app_name, scopes }) =>
    row(
      app_name,
      describeScopes(request, scopes).join(" · "),
      rowButton(request, `/auth/apps/${client_id}/disconnect`, text.disconnect, app_name),
    ),
  );
  return apps.length > 0 && html`<h2>${text.apps}</h2><ul class="rows">${apps}</ul>`;
}
