import { readPage } from "../operations.ts";
import type { ConsolePage } from "../page.ts";
import type { Field } from "../parts/fields.ts";
import { actionButton, confirmation, dialog } from "../parts/forms.ts";
import { pagedTable } from "../parts/tables.ts";
import { code, type Moment, named, secretPanel, time } from "../parts/values.ts";
import { isImpersonating, isOwnAdmin } from "../view.ts";

interface Integration {
  id: string;
  service: string;
  title: string | null;
  updated_at: Moment;
}

function integrationFields(stored?: Integration): Field[] {
  return [
    { name: "service", label: "Service", placeholder: "payments", value: stored?.service, isRequired: true },
    { name: "title", label: "Title", value: stored?.title },
    {
      name: "api_key",
      label: "Key",
      kind: "password",
      isRequired: !stored,
      hint: stored && "Empty keeps the present one.",
    },
  ];
}

export const vaultPage: ConsolePage = {
  path: "vault",
  title: "Vault",
  lead: "Your keys to other services, encrypted. Each reveal goes into the audit log.",
  isFor: (view) => isOwnAdmin(view) && !isImpersonating(view),
  actions: {
    createIntegration: { done: "The key is in the vault." },
    updateIntegration: { done: "The key was saved." },
    deleteIntegration: { done: "The key was deleted." },
    revealIntegrations: {
      done: "The vault no longer holds that key.",
      reveal: (keys) =>
        keys.length > 0 &&
        secretPanel(
          "From the vault",
          "This reveal was recorded in the audit log.",
          keys.map(({ title, service, api_key }) => [String(title ?? service), api_key]),
        ),
    },
  },

  async render(view) {
    return {
      tools: dialog(view, {
        action: "createIntegration",
        opener: "Add a key",
        title: "Add a key",
        label: "Store key",
        fields: integrationFields(),
      }),
      body: pagedTable(view, await readPage<Integration>(view, "listIntegrations"), {
        columns: {
          Key: ({ title, service }) => named(title ?? service),
          Service: ({ service }) => code(service),
          Changed: ({ updated_at }) => time(updated_at),
        },
        controls(stored) {
          const item = stored.title ?? stored.service;
          const target = { args: { integration_id: stored.id }, item };
          const editing = {
            opener: "Edit",
            title: `Edit ${item}`,
            label: "Save key",
            fields: integrationFields(stored),
          };
          return [
            actionButton(view, { action: "revealIntegrations", label: "Reveal", ...target }),
            dialog(view, { action: "updateIntegration", ...editing, ...target }),
            confirmation(view, { action: "deleteIntegration", label: "Delete", ...target }, "This cannot be undone."),
          ];
        },
        empty: ["The vault is empty", "Keep the keys of the services that your organization uses here."],
      }),
    };
  },
};
