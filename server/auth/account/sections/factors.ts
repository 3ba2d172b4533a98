import type { Request } from "express";
import { type Html, html } from "../../../ui/html.ts";
import { translate } from "../../../ui/language.ts";
import { describeFactors } from "../../mfa/factors.ts";
import { addPasskeyForm } from "../../mfa/passkey-form.ts";
import { formatTime, row, rowButton } from "./rows.ts";

const TEXT = {
  en: {
    title: "Two-step sign-in",
    app: "Authenticator app",
    on: "On",
    off: "Off",
    setUp: "Set up",
    remove: "Remove",
    passkey: "Passkey, added",
    codes: "Recovery codes",
    left: "left",
    replace: "Make new ones",
  },
  nl: {
    title: "Inloggen in twee stappen",
    app: "Authenticator-app",
    on: "Aan",
    off: "Uit",
    setUp: "Instellen",
    remove: "Verwijderen",
    passkey: "Passkey, toegevoegd op",
    codes: "Herstelcodes",
    left: "over",
    replace: "Nieuwe aanmaken",
  },
};

export async function factorsSection(request: Request): Promise<Html> {
  const text = translate(request, TEXT);
  const { has_totp, has_passkey, passkeys, recovery_codes_left } = await describeFactors(request);
  const appRow = has_totp
    ? row(text.app, text.on, rowButton(request, "/auth/mfa/totp/remove", text.remove, text.app))
    : row(text.app, text.off, rowButton(request, "/auth/mfa/totp", text.setUp, text.app));
  const passkeyRows = passkeys.map(({ id, name, created_at }) => {
    const detail = `${text.passkey} ${formatTime(request, new Date(created_at))}`;
    return row(name, detail, rowButton(request, `/auth/passkeys/${id}/remove`, text.remove, name));
  });
  const replace = rowButton(request, "/auth/mfa/recovery-codes", text.replace, text.codes);
  return html`
    <h2>${text.title}</h2>
    <ul class="rows">
      ${appRow} ${passkeyRows}
      ${(has_totp || has_passkey) && row(text.codes, `${recovery_codes_left} ${text.left}`, replace)}
    </ul>
    ${addPasskeyForm(request)}`;
}
