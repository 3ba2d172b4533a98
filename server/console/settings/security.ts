import { listOffers } from "../../auth/sign-in/methods.ts";
import type { Offer } from "../../auth/sign-in/offer.ts";
import { visitOf } from "../../http/visit.ts";
import type { Html } from "../../ui/html.ts";
import { read, readAll } from "../operations.ts";
import type { ConsolePage } from "../page.ts";
import { type Field, filled, optionsOf, type Value } from "../parts/fields.ts";
import { formPanel } from "../parts/forms.ts";
import { roleOptions } from "../people/directory.ts";
import { holds, type View } from "../view.ts";

type Settings = Record<string, Value>;

const METHODS = {
  magic_link: "A link by mail",
  password: "Password",
  passkey: "Passkey",
  api_key: "Personal API keys",
};

async function signInPolicy(view: View): Promise<Html> {
  const policy = await read<Settings>(view, "getSignInPolicy");
  const own = await readAll<Offer>(view, "listOrganizationProviders");
  const providers = [...(await listOffers(view.request)), ...own];
  const offered = providers.map(({ method, label }) => [method, label]);
  const stored = (policy.allowed_methods as string[]).map((method) => [method, method]);
  const methods: Record<string, string> = { ...Object.fromEntries([...stored, ...offered]), ...METHODS };
  const fields: Field[] = [
    {
      name: "allowed_methods",
      label: "Allowed methods",
      kind: "choices",
      options: optionsOf(methods),
      hint: "With none ticked, all are allowed.",
    },
    { name: "password_min_length", label: "Least length of a new password", kind: "number", isRequired: true },
    { name: "password_requires_uppercase", label: "It needs a capital letter", kind: "flag" },
    { name: "password_requires_lowercase", label: "It needs a small letter", kind: "flag" },
    { name: "password_requires_digit", label: "It needs a digit", kind: "flag" },
    { name: "password_requires_special", label: "It needs a special character", kind: "flag" },
  ];
  return formPanel(view, "Signing in", "The method of your own session must stay allowed.", {
    action: "updateSignInPolicy",
    label: "Save sign-in policy",
    fields: filled(fields, policy),
  });
}

async function secondFactor(view: View): Promise<Html> {
  const requirement = await read<{ require_mfa_roles: string[] }>(view, "getMfaRequirement");
  const options = await roleOptions(view, requirement.require_mfa_roles);
  const fields: Field[] = [
    { name: "require_mfa", label: "Require it of everyone", kind: "flag" },
    { name: "require_mfa_roles", label: "Or only of these roles", kind: "choices", options },
  ];
  return formPanel(view, "Second factor", "Those who have none are led to set one up.", {
    action: "updateMfaRequirement",
    label: "Save requirement",
    fields: filled(fields, requirement),
  });
}

async function guardrails(view: View): Promise<Html> {
  const limit = { kind: "number", isRequired: true } as const;
  const fields: Field[] = [
    {
      name: "allowed_ip_ranges",
      label: "Allowed networks",
      kind: "lines",
      hint: `Addresses or CIDRs, one a line. Yours is ${visitOf(view.request).clientAddress ?? "unknown"}.`,
    },
    { name: "allowed_email_domains", label: "Allowed email domains", kind: "lines", hint: "One a line." },
    {
      name: "max_session_duration_secs",
      label: "Longest session, in seconds",
      ...limit,
      hint: "Eight hours is 28800.",
    },
    { name: "session_idle_timeout_secs", label: "Longest pause, in seconds", ...limit, hint: "Half an hour is 1800." },
    { name: "max_concurrent_sessions", label: "Most sessions for one person", ...limit },
  ];
  const confirming: Field = {
    name: "confirm_lockout",
    label: "Save it, though it shuts me out (confirm_lockout)",
    kind: "flag",
  };
  return formPanel(view, "Guardrails", "An empty list or a zero sets no limit.", {
    action: "updateSecuritySettings",
    label: "Save guardrails",
    fields: filled(
      view.error?.code === "would_lock_out" ? [...fields, confirming] : fields,
      await read(view, "securitySettings"),
    ),
  });
}

export const securityPage: ConsolePage = {
  path: "security",
  title: "Security",
  lead: "These are checked on every request, so a change also holds for people who are signed in now.",
  isFor: holds("organizations.update"),
  actions: {
    updateSignInPolicy: { done: "The sign-in policy was saved." },
    updateSecuritySettings: { done: "The guardrails were saved." },
    updateMfaRequirement: { done: "The requirement was saved." },
  },

  async render(view) {
    return { body: [await signInPolicy(view), await secondFactor(view), await guardrails(view)] };
  },
};
