import type { Response } from "express";
import type { PublicError } from "../http/catalogue.ts";
import { pathTo, readRedirect } from "../http/redirects.ts";
import { servicesOf } from "../http/visit.ts";
import { brandOf } from "./brand.ts";
import { errorNotice, hidden, invalidIf, sentValue } from "./forms.ts";
import { html } from "./html.ts";
import { translate } from "./language.ts";
import { sendPage } from "./layout.ts";

const TEXT = {
  en: {
    signIn: "Sign in",
    intro: "We will mail you a link. If you are new here, it also creates your account.",
    email: "Email address",
    send: "Email me a link",
    checkMail: "Check your mail",
    sentTo: "We are sending a link and a code to",
    openLink: "Open the link on any device, or enter the code here.",
    code: "Six-digit code",
    again: "Send a new mail, or use another address",
    inbox: "No mail server is set up, so the mail is in the",
    inboxLink: "local inbox",
    confirm: "Confirm your sign-in",
    signingInAs: "You are about to sign in as",
  },
  nl: {
    signIn: "Inloggen",
    intro: "We mailen je een link. Ben je hier nieuw, dan maak je daarmee ook je account aan.",
    email: "E-mailadres",
    send: "Mail mij een link",
    checkMail: "Kijk in je mail",
    sentTo: "We sturen een link en een code naar",
    openLink: "Open de link op een apparaat naar keuze, of vul de code hier in.",
    code: "Code van zes cijfers",
    again: "Stuur een nieuwe mail, of gebruik een ander adres",
    inbox: "Er is geen mailserver ingesteld, dus de mail staat in de",
    inboxLink: "lokale inbox",
    confirm: "Bevestig dat je wilt inloggen",
    signingInAs: "Je logt in als",
  },
};

export function showSignIn(response: Response, error?: PublicError): void {
  const request = response.req;
  const text = translate(request, TEXT);
  sendPage(response, {
    title: text.signIn,
    body: html`
      <p class="muted">${text.intro}</p>
      ${errorNotice(request, error)}
      <form method="post" action="${pathTo(request, "/auth/magic-link")}">
        ${hidden("redirect_to", readRedirect(request))} ${hidden("organization", brandOf(request)?.slug)}
        <label for="email">${text.email}</label>
        <input id="email" name="email" type="email" autocomplete="email" required autofocus
          value="${sentValue(request, "email")}" ${invalidIf(error?.fields?.email)}>
        <button>${text.send}</button>
      </form>`,
  });
}

export function showCheckMail(response: Response, error?: PublicError): void {
  const request = response.req;
  const text = translate(request, TEXT);
  const email = sentValue(request, "email");
  const redirectTo = readRedirect(request);
  const organization = brandOf(request)?.slug;
  const { inboxUrl } = servicesOf(request);
  sendPage(response, {
    title: text.checkMail,
    body: html`
      <p class="muted">${text.sentTo} <strong>${email}</strong>. ${text.openLink}</p>
      ${inboxUrl && html`<p class="notice">${text.inbox} <a href="${inboxUrl}" target="_blank">${text.inboxLink}</a>.</p>`}
      ${errorNotice(request, error)}
      <form method="post" action="${pathTo(request, "/auth/magic-link/verify")}">
        ${hidden("email", email)} ${hidden("redirect_to", redirectTo)} ${hidden("organization", organization)}
        <label for="code">${text.code}</label>
        <input id="code" name="code" class="code" inputmode="numeric" autocomplete="one-time-code" required autofocus
          ${invalidIf(error)}>
        <button>${text.signIn}</button>
      </form>
      <p class="aside"><a href="${pathTo(request, "/auth/sign-in", { email, organization, redirect_to: redirectTo })}">${text.again}</a></p>`,
  });
}

export function showConfirm(response: Response, token: string, email: string): void {
  const request = response.req;
  const text = translate(request, TEXT);
  sendPage(response, {
    title: text.confirm,
    body: html`
      <p class="muted">${text.signingInAs} <strong>${email}</strong>.</p>
      <form method="post" action="${pathTo(request, "/auth/magic-link/verify")}">
        ${hidden("token", token)}
        <button>${text.signIn}</button>
      </form>`,
  });
}
