import type { Response } from "express";
import type { PublicError } from "../../http/catalogue.ts";
import { pathTo } from "../../http/redirects.ts";
import { errorNotice, invalidIf, sentValue } from "../../ui/forms.ts";
import { type Html, html } from "../../ui/html.ts";
import { translate } from "../../ui/language.ts";
import { sendPage } from "../../ui/layout.ts";
import type { Offer } from "./offer.ts";

export const REQUIREMENTS = [
  "password_requires_uppercase",
  "password_requires_lowercase",
  "password_requires_digit",
  "password_requires_special",
] as const;

export type SignInPolicy = Record<(typeof REQUIREMENTS)[number], boolean> & {
  organization_id: string;
  allowed_methods: string[];
  password_min_length: number;
};

const TEXT = {
  en: {
    title: "Sign-in policy",
    saved: "The policy was saved.",
    methods: "Allowed methods",
    methodsHint: "With none ticked, all are allowed. A change also applies to people who are signed in now.",
    names: { magic_link: "A link by mail", password: "Password", passkey: "Passkey", api_key: "Personal API keys" },
    passwords: "New passwords",
    length: "Least number of characters",
    password_requires_uppercase: "Need a capital letter",
    password_requires_lowercase: "Need a small letter",
    password_requires_digit: "Need a digit",
    password_requires_special: "Need a special character",
    save: "Save policy",
    home: "Back to the start",
  },
  nl: {
    title: "Inlogbeleid",
    saved: "Het beleid is opgeslagen.",
    methods: "Toegestane manieren",
    methodsHint: "Vink je niets aan, dan mag alles. Een wijziging geldt ook voor wie nu is ingelogd.",
    names: {
      magic_link: "Een link per mail",
      password: "Wachtwoord",
      passkey: "Passkey",
      api_key: "Persoonlijke API-sleutels",
    },
    passwords: "Nieuwe wachtwoorden",
    length: "Minimaal aantal tekens",
    password_requires_uppercase: "Hoofdletter verplicht",
    password_requires_lowercase: "Kleine letter verplicht",
    password_requires_digit: "Cijfer verplicht",
    password_requires_special: "Speciaal teken verplicht",
    save: "Beleid opslaan",
    home: "Terug naar het begin",
  },
};

function checkbox(name: string, value: string, label: string, isChecked: boolean): Html {
  return html`<label class="choice"><input type="checkbox" name="${name}" value="${value}" ${isChecked && "checked"}>${label}</label>`;
}

export function showSignInPolicy(response: Response, policy: SignInPolicy, offers: Offer[], error?: PublicError): void {
  const request = response.req;
  const text = translate(request, TEXT);
  const names: Record<string, string> = text.names;
  const methods = new Set([...offers.map(({ method }) => method), "api_key", ...policy.allowed_methods]);
  const methodBoxes = [...methods].map((method) =>
    checkbox("allowed_methods", method, names[method] ?? method, policy.allowed_methods.includes(method)),
  );
  sendPage(response, {
    title: text.title,
    isWide: true,
    body: html`
      ${sentValue(request, "done") && html`<p class="notice" role="status">${text.saved}</p>`} ${errorNotice(request, error)}
      <form method="post" action="${pathTo(request, `/auth/organizations/${policy.organization_id}/sign-in-policy`)}">
        <fieldset>
          <legend>${text.methods}</legend>
          <p class="hint">${text.methodsHint}</p>
          ${methodBoxes}
        </fieldset>
        <fieldset>
          <legend>${text.passwords}</legend>
          <label for="length">${text.length}</label>
          <input id="length" name="password_min_length" type="number" min="8" max="128" required
            value="${policy.password_min_length}" ${invalidIf(error?.fields?.password_min_length)}>
          ${REQUIREMENTS.map((name) => checkbox(name, "true", text[name], policy[name]))}
        </fieldset>
        <button>${text.save}</button>
      </form>
      <p class="aside"><a href="${pathTo(request, "/")}">${text.home}</a></p>`,
  });
}
