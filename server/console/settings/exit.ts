import { impersonationOf } from "../../http/credentials.ts";
import { pathTo } from "../../http/redirects.ts";
import { html } from "../../ui/html.ts";
import type { ConsolePage } from "../page.ts";
import { dialog } from "../parts/forms.ts";

export const exitPage: ConsolePage = {
  path: "exit",
  title: "Export and purge",
  lead: "For an organization that is leaving. Suspend it first, since later changes are not in the export.",
  isFor: ({ request }) => impersonationOf(request)?.is_break_glass === true,
  // The purge ends the break-glass session too, so the browser lands where it does after any other end.
  actions: { purgeOrganization: {} },

  async render(view) {
    const exportPath = pathTo(view.request, `/v1/organizations/${view.organization?.id}/export-data`);
    const purging = dialog(view, {
      action: "purgeOrganization",
      label: "Purge",
      title: `Purge ${view.organization?.name}?`,
      text: "This cannot be undone.",
      fields: [{ name: "receipt", label: "Receipt", hint: "From the last line of the export.", isRequired: true }],
      isDangerous: true,
      isSecondary: true,
    });
    return {
      body: html`
        <section class="panel">
          <h2>Export</h2>
          <p class="muted">One file with its members, settings and audit log, and its rows in the protected tables. Keep the receipt in its last line.</p>
          <form method="post" action="${exportPath}"><button>Download the export</button></form>
        </section>
        <section class="panel">
          <h2>Purge</h2>
          <p class="muted">From 30 days after an export, its receipt deletes all of that but the audit log, and destroys the vault's key.</p>
          ${purging}
        </section>`,
    };
  },
};
