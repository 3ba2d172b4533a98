import { html } from "../../ui/html.ts";
import { readPage } from "../operations.ts";
import type { ConsolePage } from "../page.ts";
import { actionButton, confirmation, dialog } from "../parts/forms.ts";
import { pagedTable } from "../parts/tables.ts";
import { badge, code, type Moment, named, time } from "../parts/values.ts";
import { holds } from "../view.ts";

interface Domain {
  id: string;
  domain: string;
  status: keyof typeof STATUS;
  txt_host: string;
  verification_token: string;
  last_check_at: Moment | null;
}

const STATUS = {
  pending: badge("Pending", "warning"),
  verified: badge("Verified", "good"),
  failed: badge("Failed", "bad"),
};

export const domainsPage: ConsolePage = {
  path: "domains",
  title: "Domains",
  lead: "A verified domain shows the organization's own sign-in page.",
  isFor: holds("organizations.manage_domains"),
  actions: {
    addDomain: { done: "The domain was added. Publish its TXT record, then check it." },
    verifyDomain: { done: "The DNS was asked. The status shows what it answered." },
    removeDomain: { done: "The domain was removed." },
  },

  async render(view) {
    return {
      tools: dialog(view, {
        action: "addDomain",
        opener: "Add a domain",
        title: "Add a domain",
        label: "Add domain",
        fields: [{ name: "domain", label: "Domain", placeholder: "app.example.com", isRequired: true }],
      }),
      body: pagedTable(view, await readPage<Domain>(view, "listDomains"), {
        columns: {
          Domain: ({ domain, last_check_at }) => named(domain, html`Last check: ${time(last_check_at)}`),
          Status: ({ status }) => STATUS[status],
          "TXT record": (domain) =>
            html`${code(domain.txt_host)}<span class="detail secret">${domain.verification_token}</span>`,
        },
        controls({ id, domain }) {
          const target = { args: { domain_id: id }, item: domain };
          return [
            actionButton(view, { action: "verifyDomain", label: "Check", ...target }),
            confirmation(view, { action: "removeDomain", label: "Remove", ...target }, "It no longer leads here."),
          ];
        },
        empty: ["No domains yet", "Add one, and prove that it is yours with a TXT record."],
      }),
    };
  },
};
