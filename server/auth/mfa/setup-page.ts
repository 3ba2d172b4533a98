import type { Response } from "express";
import type { PublicError } from "../../http/catalogue.ts";
import { pathTo, readRedirect } from "../../http/redirects.ts";
import { html } from "../../ui/html.ts";
import { translate } from "../../ui/language.ts";
import { sendPage } from "../../ui/layout.ts";
import { carriedFields } from "../sign-in/fields.ts";
import { describeFactors } from "./factors.ts";
import { addPasskeyForm } from "./passkey-form.ts";
import type { TotpSetup } from "./totp.ts";
import { codeForm, codeNotice, signOutLink } from "./verify-page.ts";

const TEXT = {
  en: {
    title: "Set up a second step",
    intro: "To go on, protect your account with an authenticator app or a passkey.",
    useApp: "Use an authenticator app",
    signInAgain: "Sign in again to begin",
    scanTitle: "Scan this with your app",
    qrCode: "QR code for your authenticator app",
    orType: "Or type this key into the app:",
    codesTitle: "Save your recovery codes",
    codesIntro: "Each gets you in once if you lose your device. Keep them somewhere safe: they are not shown again.",
    saved: "I have saved them",
  },
  nl: {
    title: "Stel een tweede stap in",
    intro: "Beveilig je account met een authenticator-app of een passkey om verder te gaan.",
    useApp: "Gebruik een authenticator-app",
    signInAgain: "Log opnieuw in om te beginnen",
    scanTitle: "Scan dit met je app",
    qrCode: "QR-code voor je authenticator-app",
    orType: "Of typ deze sleutel over in de app:",
    codesTitle: "Bewaar je herstelcodes",
    codesIntro:
      "Met elke code kom je één keer binnen als je je apparaat kwijt bent. Bewaar ze goed: je ziet ze niet nog eens.",
    saved: "Ik heb ze bewaard",
  },
};

export async function showSetup(response: Response): Promise<void> {
  const request = response.req;
  const text = translate(request, TEXT);
  const { can_change, organization } = await describeFactors(request);
  const here = pathTo(request, "/auth/mfa", { redirect_to: readRedirect(request) });
  const signIn = pathTo(request, "/auth/sign-in", { organization, again: "1", redirect_to: here });
  const choices = html`
    <form method="post" action="${pathTo(request, "/auth/mfa/totp")}">
      ${carriedFields(request)} <button>${text.useApp}</button>
    </form>
    ${addPasskeyForm(request)}`;
  sendPage(response, {
    title: text.title,
    body: html`
      <p class="muted">${text.intro}</p>
      ${can_change ? choices : html`<a class="button" href="${signIn}">${text.signInAgain}</a>`}
      ${signOutLink(request)}`,
  });
}

export function showTotpSetup(response: Response, { secret, qr_code }: TotpSetup, error?: PublicError): void {
  const request = response.req;
  const text = translate(request, TEXT);
  sendPage(response, {
    title: text.scanTitle,
    body: html`
      <img class="qr" src="${qr_code}" alt="${text.qrCode}" width="220" height="220">
      <p class="muted">${text.orType}</p>
      <p class="notice secret">${secret}</p>
      ${codeNotice(request, error)}
      ${codeForm(request, "/auth/mfa/totp/confirm", error)}`,
  });
}

export function showRecoveryCodes(response: Response, codes: string[]): void {
  const request = response.req;
  const text = translate(request, TEXT);
  const onward = pathTo(request, "/auth/mfa", {
    redirect_to: readRedirect(request) ?? pathTo(request, "/auth/account"),
  });
  sendPage(response, {
    title: text.codesTitle,
    isWide: true,
    body: html`
      <p class="muted">${text.codesIntro}</p>
      <ul class="notice secret codes">${codes.map((code) => html`<li>${code}</li>`)}</ul>
      <a class="button" href="${onward}">${text.saved}</a>`,
  });
}
