import type { Response } from "express";
import type { PublicError } from "../../http/catalogue.ts";
import { pathTo } from "../../http/redirects.ts";
import { errorNotice, hidden, invalidIf, sentValue } from "../../ui/forms.ts";
import { type Html, html } from "../../ui/html.ts";
import { translate } from "../../ui/language.ts";
import { sendPage } from "../../ui/layout.ts";
import { carriedFields, emailField, inboxNotice, signInPath } from "../sign-in/fields.ts";
import { findOffers } from "../sign-in/methods.ts";
import type { Offer } from "../sign-in/offer.ts";

const TEXT = {
  en: {
    signIn: "Sign in",
    intro: "We will mail you a link. If you are new here, it also creates your account.",
    signInAgain: "Sign in again to confirm that it is you. You can then make your change.",
    toVerify: "To verify that address, first sign in to the account to which you added it.",
    or: "or",
    send: "Email me a link",
    checkMail: "Check your mail",
    sentTo: "We are sending a link and a code to",
    openLink: "Open the link on any device, or enter the code here.",
    code: "Six-digit code",
    again: "Send a new mail, or use another address",
    confirm: "Confirm your sign-in",
    signingInAs: "You are about to sign in as",
  },
  nl: {
    signIn: "Inloggen",
    intro: "We mailen je een link. Ben je hier nieuw, dan maak je daarmee ook je account aan.",
    signInAgain: "Log opnieuw in om te bevestigen dat jij het bent. Daarna kun je de wijziging doen.",
    toVerify: "Log eerst in op het account waaraan je dat adres hebt toegevoegd. Daarna kun je het bevestigen.",
    or: "of",
    send: "Mail mij een link",
    checkMail: "Kijk in je mail",
    sentTo: "We sturen een link en een code naar",
    openLink: "Open de link op een apparaat naar keuze, of vul de code hier in.",
    code: "Code van zes cijfers",
    again: "Stuur een nieuwe mail, of gebruik een ander adres",
    confirm: "Bevestig dat je wilt inloggen",
    signingInAs: "Je logt in als",
  },
};

const offerButton = ({ content, label, url }: Offer): Html =>
  content ?? html`<a class="button secondary" href="${url}">${label}</a>`;

export async function showSignIn(response: Response, error?: PublicError): Promise<void> {
  const request = response.req;
  const text = translate(request, TEXT);
  const offers = await findOffers(request);
  const others = offers.filter(({ method }) => method !== "magic_link");
  const hasMagicLink = others.length < offers.length;
  const reason = (sentValue(request, "again") && text.signInAgain) || (sentValue(request, "verify") && text.toVerify);
  const magicLinkForm = html`
    <form method="post" action="${pathTo(request, "/auth/magic-link")}">
      ${carriedFields(request)} ${emailField(request, error, "email")}
      <button>${text.send}</button>
    </form>
    ${others.length > 0 && html`<p class="divider">${text.or}</p>`}`;
  sendPage(response, {
    title: text.signIn,
    body: html`
      ${reason ? html`<p class="notice">${reason}</p>` : hasMagicLink && html`<p class="muted">${text.intro}</p>`}
      ${errorNotice(request, error)}
      ${hasMagicLink && magicLinkForm}
      ${others.map(offerButton)}`,
  });
}

export function showCheckMail(response: Response, error?: PublicError): void {
  const request = response.req;
  const text = translate(request, TEXT);
  const email = sentValue(request, "email");
  sendPage(response, {
    title: text.checkMail,
    body: html`
      <p class="muted">${text.sentTo} <strong>${email}</strong>. ${text.openLink}</p>
      ${inboxNotice(request)}
      ${errorNotice(request, error)}
      <form method="post" action="${pathTo(request, "/auth/magic-link/verify")}">
        ${hidden("email", email)} ${carriedFields(request)}
        <label for="code">${text.code}</label>
        <input id="code" name="code" class="code" inputmode="numeric" autocomplete="one-time-code" required autofocus
          ${invalidIf(error)}>
        <button>${text.signIn}</button>
      </form>
      <p class="aside"><a href="${signInPath(request, "/auth/sign-in")}">${text.again}</a></p>`,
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
