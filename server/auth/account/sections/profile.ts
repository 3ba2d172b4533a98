import type { Request } from "express";
import { pathTo } from "../../../http/redirects.ts";
import { servicesOf } from "../../../http/visit.ts";
import { type Html, html } from "../../../ui/html.ts";
import { translate } from "../../../ui/language.ts";

export interface Account {
  id: string;
  email: string | null;
  display_name: string | null;
  language: string | null;
  has_password: boolean;
  /** The slug of the organization through which they sign in again. */
  organization: string | null;
}

const TEXT = {
  en: {
    profile: "Profile",
    name: "Name",
    language: "Language",
    automatic: "Automatic",
    save: "Save profile",
    password: "Password",
    isSet: "You have a password.",
    isNotSet: "You have no password.",
    change: "Change password",
    set: "Set a password",
  },
  nl: {
    profile: "Profiel",
    name: "Naam",
    language: "Taal",
    automatic: "Automatisch",
    save: "Profiel opslaan",
    password: "Wachtwoord",
    isSet: "Je hebt een wachtwoord.",
    isNotSet: "Je hebt geen wachtwoord.",
    change: "Wachtwoord wijzigen",
    set: "Wachtwoord instellen",
  },
};

/** Each language under its own name for itself. */
function languageName(tag: string): string {
  try {
    return new Intl.DisplayNames(tag, { type: "language" }).of(tag) ?? tag;
  } catch {
    return tag;
  }
}

export function profileSection(request: Request, { display_name, language }: Account): Html {
  const text = translate(request, TEXT);
  const tags = new Set([...servicesOf(request).languages, ...(language ? [language] : [])]);
  const options = [...tags].map(
    (tag) => html`<option value="${tag}" lang="${tag}" ${tag === language && "selected"}>${languageName(tag)}</option>`,
  );
  return html`
    <h2>${text.profile}</h2>
    <form method="post" action="${pathTo(request, "/auth/profile")}" class="inline">
      <div>
        <label for="display_name">${text.name}</label>
        <input id="display_name" name="display_name" autocomplete="name" maxlength="200" value="${display_name}">
      </div>
      <div>
        <label for="language">${text.language}</label>
        <select id="language" name="language"><option value="">${text.automatic}</option>${options}</select>
      </div>
      <button>${text.save}</button>
    </form>`;
}

export function passwordSection(request: Request, { has_password }: Account): Html {
  const text = translate(request, TEXT);
  const [state, action] = has_password ? [text.isSet, text.change] : [text.isNotSet, text.set];
  return html`
    <h2>${text.password}</h2>
    <ul class="rows">
      <li><span>${state}</span><a class="button quiet" href="${pathTo(request, "/auth/password")}">${action}</a></li>
    </ul>`;
}
