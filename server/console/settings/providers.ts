import { servicesOf } from "../../http/visit.ts";
import { html } from "../../ui/html.ts";
import { readAll } from "../operations.ts";
import type { ConsolePage } from "../page.ts";
import { type Field, optionsOf } from "../parts/fields.ts";
import { confirmation, dialog } from "../parts/forms.ts";
import { table } from "../parts/tables.ts";
import { code, named } from "../parts/values.ts";
import { holds, isSuperadmin } from "../view.ts";

interface Provider {
  method: string;
  label: string;
  preset: string;
  issuer: string;
  client_id: string;
  scopes: string;
  bind_to_ip: boolean;
  callback_path: string;
}

const PRESETS = {
  generic: "Any OpenID provider",
  google: "Google",
  entra: "Microsoft Entra",
  okta: "Okta",
  keycloak: "Keycloak",
};

const NAME: Field = { name: "provider", label: "Short name", placeholder: "okta", isRequired: true };
const TENANT: Field = { name: "tenant_id", label: "Entra tenant", hint: "For Entra only: a tenant's id or domain." };

function providerFields(stored?: Provider): Field[] {
  const presets = optionsOf(PRESETS);
  return [
    { name: "preset", label: "Kind", kind: "select", options: presets, value: stored?.preset },
    { name: "client_id", label: "Client id", value: stored?.client_id, isRequired: true },
    { name: "client_secret", label: "Client secret", kind: "password", isRequired: true },
    { name: "issuer", label: "Issuer", kind: "url", value: stored?.issuer, hint: "Google and Entra need none." },
    ...(stored ? [] : [TENANT]),
    { name: "label", label: "Name on the button", value: stored?.label },
    { name: "scopes", label: "Scopes", value: stored?.scopes, placeholder: "openid email profile" },
    {
      name: "bind_to_ip",
      label: "A sign-in must end at the address where it began",
      kind: "flag",
      value: stored?.bind_to_ip,
    },
  ];
}

function pageFor(owner: "Organization" | "Platform"): Pick<ConsolePage, "path" | "actions" | "render"> {
  const [save, remove] = [`save${owner}Provider`, `remove${owner}Provider`];
  return {
    path: "providers",
    actions: {
      [save]: { done: "The provider was saved. Register its redirect URI there." },
      [remove]: { done: "The provider was removed." },
    },

    async render(view) {
      const mayChange = owner === "Platform" || view.me.current_roles.includes("owner");
      const creation = { opener: "Add a provider", title: "Add a provider", fields: [NAME, ...providerFields()] };
      return {
        tools: mayChange && dialog(view, { action: save, label: "Save provider", ...creation, args: { _form: "add" } }),
        body: table(await readAll<Provider>(view, `list${owner}Providers`), {
          columns: {
            Provider: ({ label, method }) => named(label, code(method)),
            Issuer: ({ issuer, client_id }) => html`${code(issuer)}<span class="detail">as ${code(client_id)}</span>`,
            "Redirect URI": ({ callback_path }) => code(servicesOf(view.request).config.url + callback_path),
          },
          controls(stored) {
            const target = {
              args: { provider: stored.method.replace(/.*[:.]/, ""), _form: "edit" },
              item: stored.label,
            };
            const editing = {
              opener: "Edit",
              title: `Edit ${stored.label}`,
              fields: providerFields(stored),
              ...target,
            };
            const consequence = "Its links to accounts are removed too, and their sessions end.";
            return (
              mayChange && [
                dialog(view, { action: save, label: "Save provider", ...editing }),
                confirmation(view, { action: remove, label: "Remove", ...target }, consequence),
              ]
            );
          },
          empty: ["No providers yet", "Let people sign in with Google, Entra, Okta, Keycloak or any OpenID provider."],
        }),
      };
    },
  };
}

export const providersPage: ConsolePage = {
  ...pageFor("Organization"),
  title: "Sign-in providers",
  lead: "The organization's own single sign-on. Only an owner can change it.",
  isFor: holds("organizations.update"),
};

export const platformProvidersPage: ConsolePage = {
  ...pageFor("Platform"),
  title: "Platform providers",
  lead: "The sign-in providers that are offered to everyone.",
  isFor: isSuperadmin,
};
