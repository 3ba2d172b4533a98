import type { Request } from "express";
import { call } from "../../../database/call.ts";
import { asHolder } from "../../../http/gate.ts";
import { type Content, html } from "../../../ui/html.ts";
import { translate } from "../../../ui/language.ts";
import { providerUrl } from "../../providers/pages.ts";
import { row, rowButton } from "./rows.ts";

interface Identities {
  identities: { id: string; provider: string; label: string; email: string | null }[];
  /** Those that the person could link. */
  providers: { provider: string; label: string; organization: string | null }[];
}

const TEXT = {
  en: { title: "Linked accounts", link: "Link", unlink: "Unlink" },
  nl: { title: "Gekoppelde accounts", link: "Koppelen", unlink: "Ontkoppelen" },
};

export function listIdentities(request: Request): Promise<Identities> {
  return asHolder(request, (client) => call(client, "postern_private.list_identities"));
}

export async function identitiesSection(request: Request): Promise<Content> {
  const text = translate(request, TEXT);
  const { identities, providers } = await listIdentities(request);
  const linked = identities.map(({ id, label, email }) =>
    row(label, email, rowButton(request, `/auth/identities/${id}/remove`, text.unlink, label)),
  );
  const unlinked = providers
    .filter(({ provider }) => !identities.some((identity) => identity.provider === provider))
    .map(({ provider, label, organization }) => {
      const url = providerUrl(request, provider, { organization, link: "1" });
      return row(
        label,
        organization,
        html`<a class="button quiet" href="${url}" aria-label="${text.link}: ${label}">${text.link}</a>`,
      );
    });
  return linked.length + unlinked.length > 0 && html`<h2>${text.title}</h2><ul class="rows">${linked} ${unlinked}</ul>`;
}
