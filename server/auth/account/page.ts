import type { Request, Response } from "express";
import { call } from "../../database/call.ts";
import type { PublicError } from "../../http/catalogue.ts";
import { asHolder } from "../../http/gate.ts";
import { pathTo } from "../../http/redirects.ts";
import { errorNotice, sentValue } from "../../ui/forms.ts";
import { type Content, html } from "../../ui/html.ts";
import { rememberLanguage, translate } from "../../ui/language.ts";
import { sendPage } from "../../ui/layout.ts";
import { accessHistorySection } from "./sections/access-history.ts";
import { apiKeysSection } from "./sections/api-keys.ts";
import { connectedAppsSection } from "./sections/connected-apps.ts";
import { devicesSection } from "./sections/devices.ts";
import { emailsSection } from "./sections/emails.ts";
import { factorsSection } from "./sections/factors.ts";
import { identitiesSection } from "./sections/identities.ts";
import { type Account, passwordSection, profileSection } from "./sections/profile.ts";
import { yourDataSection } from "./sections/your-data.ts";

/** A heading and what goes below it. */
type Section = (request: Request, account: Account) => Content | Promise<Content>;

/** In the order of the page. */
const SECTIONS: Section[] = [
  profileSection,
  emailsSection,
  passwordSection,
  factorsSection,
  identitiesSection,
  devicesSection,
  connectedAppsSection,
  apiKeysSection,
  accessHistorySection,
  yourDataSection,
];

const TEXT = {
  en: {
    title: "Your account",
    home: "Back to the start",
    signOut: "Sign out",
    done: {
      saved: "Your change was saved.",
      password: "Your password was saved, and your other devices were signed out.",
      mailed: "We are sending a link to that address. Open it to verify the address.",
    },
  },
  nl: {
    title: "Je account",
    home: "Terug naar het begin",
    signOut: "Uitloggen",
    done: {
      saved: "Je wijziging is opgeslagen.",
      password: "Je wachtwoord is opgeslagen, en je andere apparaten zijn uitgelogd.",
      mailed: "We sturen een link naar dat adres. Open die om het adres te bevestigen.",
    },
  },
};

export type Done = keyof typeof TEXT.en.done;

/** The account page, with a notice of what was just done. */
export function accountPath(request: Request, done: Done = "saved"): string {
  return pathTo(request, "/auth/account", { done });
}

export function describeAccount(request: Request): Promise<Account> {
  return asHolder(request, (client) => call(client, "postern_private.describe_account"));
}

export async function showAccount(response: Response, error?: PublicError): Promise<void> {
  const request = response.req;
  const account = await describeAccount(request);
  rememberLanguage(response, account.language);
  const text = translate(request, TEXT);
  const [, notice] = Object.entries(text.done).find(([done]) => done === sentValue(request, "done")) ?? [];
  const sections: Content[] = [];
  for (const section of SECTIONS) sections.push(await section(request, account));
  sendPage(response, {
    title: text.title,
    isWide: true,
    body: html`
      ${notice && html`<p class="notice" role="status">${notice}</p>`} ${errorNotice(request, error)}
      ${sections}
      <div class="actions">
        <a href="${pathTo(request, "/")}">${text.home}</a>
        <form method="post" action="${pathTo(request, "/auth/logout")}"><button class="quiet">${text.signOut}</button></form>
      </div>`,
  });
}
