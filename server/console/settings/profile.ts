import { read } from "../operations.ts";
import type { ConsolePage } from "../page.ts";
import { type Field, filled } from "../parts/fields.ts";
import { formPanel } from "../parts/forms.ts";
import { holds } from "../view.ts";

const FIELDS: Field[] = [
  { name: "name", label: "Name", isRequired: true },
  { name: "tagline", label: "Tagline" },
  { name: "description", label: "Description", kind: "area" },
  { name: "email", label: "Contact address", kind: "email" },
  { name: "phone", label: "Phone" },
  { name: "website", label: "Website", kind: "url" },
  { name: "location", label: "Location" },
  { name: "logo_url", label: "Logo URL", kind: "url" },
  { name: "icon_url", label: "Icon URL", kind: "url" },
  { name: "language_code", label: "Language", placeholder: "en", hint: "For people who have not chosen their own." },
];

export const profilePage: ConsolePage = {
  path: "profile",
  title: "Profile",
  isFor: holds("organizations.update"),
  actions: { updateOrganization: { done: "The profile was saved." } },

  async render(view) {
    const organization = await read<Record<string, string | null>>(view, "getOrganization");
    return {
      lead: `Its short name for URLs is ${organization.slug}, which never changes.`,
      body: formPanel(view, "Name and brand", "The name and the logo appear on the organization's sign-in pages.", {
        action: "updateOrganization",
        label: "Save profile",
        fields: filled(FIELDS, organization),
      }),
    };
  },
};
