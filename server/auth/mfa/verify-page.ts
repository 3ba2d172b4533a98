import type { Request, Response } from "express";
import type { PublicError } from "../../http/catalogue.ts";
import { pathTo } from "../../http/redirects.ts";
import { errorNotice, invalidIf, sentValue } from "../../ui/forms.ts";
import { type Html, html } from "../../ui/html.ts";
import { translate } from "../../ui/language.ts";
import { sendPage } from "../../ui/layout.ts";
import { carriedFields } from "../sign-in/fields.ts";
import { describeFactors } from "./factors.ts";
import { passkeyButton } from "./passkey-form.ts";

const TEXT = {
  en: {
    title: "Confirm that it is you",
    intro: "Your account asks for a second step.",
    code: "Code from your authenticator app",
    confirm: "Confirm",
    lost: "Lost your device?",
    recoveryCode: "Recovery code",
    recover: "Use the recovery code",
    signOut: "Sign out",
  },
  nl: {
    title: "Bevestig dat jij het bent",
    intro: "Je account vraagt om een tweede stap.",
    code: "Code uit je authenticator-app",
    confirm: "Bevestigen",
    lost: "Apparaat kwijt?",
    recoveryCode: "Herstelcode",
    recover: "Gebruik de herstelcode",
    signOut: "Uitloggen",
  },
};

/** The shared wording for a malformed code speaks of a mail. */
export function codeNotice(request: Request, error: PublicError | undefined): Html {
  return errorNotice(request, error?.fields?.code ? { ...error, code: "invalid_mfa_code" } : error);
}

export function codeForm(request: Request, route: string, isInvalid: unknown): Html {
  const text = translate(request, TEXT);
  return html`
    <form method="post" action="${pathTo(request, route)}">
      ${carriedFields(request)}
      <label for="code">${text.code}</label>
      <input id="code" name="code" class="code" inputmode="numeric" autocomplete="one-time-code" required autofocus
        ${invalidIf(isInvalid)}>
      <button>${text.confirm}</button>
    </form>`;
}

export function signOutLink(request: Request): Html {
  return html`<p class="aside"><a href="${pathTo(request, "/auth/logout")}">${translate(request, TEXT).signOut}</a></p>`;
}

export async function showVerify(response: Response, error?: PublicError): Promise<void> {
  const request = response.req;
  const text = translate(request, TEXT);
  const factors = await describeFactors(request);
  const triedRecovery = sentValue(request, "recovery_code") !== "";
  sendPage(response, {
    title: text.title,
    body: html`
      <p class="muted">${text.intro}</p>
      ${codeNotice(request, error)}
      ${factors.has_totp && codeForm(request, "/auth/mfa/verify", error && sentValue(request, "code"))}
      ${factors.has_passkey && passkeyButton(request, "/auth/passkeys/verify")}
      <details ${triedRecovery && "open"}>
        <summary>${text.lost}</summary>
        <form method="post" action="${pathTo(request, "/auth/mfa/verify")}">
          ${carriedFields(request)}
          <label for="recovery_code">${text.recoveryCode}</label>
          <input id="recovery_code" name="recovery_code" autocomplete="off" autocapitalize="none" spellcheck="false" required
            ${invalidIf(error && triedRecovery)}>
          <button class="secondary">${text.recover}</button>
        </form>
      </details>
      ${signOutLink(request)}`,
  });
}
