import type { Request, Response } from "express";
import type { PublicError } from "../../../http/catalogue.ts";
import { asHolder } from "../../../http/gate.ts";
import { pathTo } from "../../../http/redirects.ts";
import { errorNotice, hidden, sentValue } from "../../../ui/forms.ts";
import { type Html, html } from "../../../ui/html.ts";
import { translate } from "../../../ui/language.ts";
import { sendPage } from "../../../ui/layout.ts";
import { currentPasswordField, usernameField } from "../../passwords/fields.ts";
import { signInPath } from "../../sign-in/fields.ts";
import { row, rowButton } from "./rows.ts";

interface Email {
  id: string;
  address: string;
  is_primary: boolean;
  is_verified: boolean;
}

const TEXT = {
  en: {
    emails: "Email addresses",
    primary: "Primary",
    unverified: "Not verified",
    resend: "Send again",
    makePrimary: "Make primary",
    remove: "Remove",
    another: "Another address",
    add: "Add address",
    verifyTitle: "Verify your address",
    verifying: "You are about to verify",
    password: "The password that you registered with",
    verify: "Verify address",
    wrongPassword: "That is not the password that you registered with.",
    notYou: "Did not register, or forgot the password?",
  },
  nl: {
    emails: "E-mailadressen",
    primary: "Hoofdadres",
    unverified: "Niet bevestigd",
    resend: "Opnieuw sturen",
    makePrimary: "Maak hoofdadres",
    remove: "Verwijderen",
    another: "Nog een adres",
    add: "Adres toevoegen",
    verifyTitle: "Bevestig je adres",
    verifying: "Je bevestigt het adres",
    password: "Het wachtwoord waarmee je je registreerde",
    verify: "Adres bevestigen",
    wrongPassword: "Dat is niet het wachtwoord waarmee je je hebt aangemeld.",
    notYou: "Niet zelf geregistreerd, of wachtwoord vergeten?",
  },
};

export async function listEmails(request: Request): Promise<Email[]> {
  return (await asHolder(request, (client) => client.query("select * from postern_public.my_emails()"))).rows;
}

function emailRow(request: Request, { id, address, is_primary, is_verified }: Email): Html {
  const text = translate(request, TEXT);
  return row(address, !is_verified && text.unverified, [
    !is_verified && rowButton(request, "/auth/emails", text.resend, address, hidden("email", address)),
    is_verified && !is_primary && rowButton(request, `/auth/emails/${id}/primary`, text.makePrimary, address),
    is_primary
      ? html`<span class="badge">${text.primary}</span>`
      : rowButton(request, `/auth/emails/${id}/remove`, text.remove, address),
  ]);
}

export async function emailsSection(request: Request): Promise<Html> {
  const text = translate(request, TEXT);
  const emails = await listEmails(request);
  return html`
    <h2>${text.emails}</h2>
    <ul class="rows">${emails.map((email) => emailRow(request, email))}</ul>
    <form method="post" action="${pathTo(request, "/auth/emails")}" class="inline">
      <div>
        <label for="email">${text.another}</label>
        <input id="email" name="email" type="email" autocomplete="email" required value="${sentValue(request, "email")}">
      </div>
      <button>${text.add}</button>
    </form>`;
}

export function showVerifyEmail(
  response: Response,
  { token, email, asksPassword }: { token: string; email: string; asksPassword: boolean },
  error?: PublicError,
): void {
  const request = response.req;
  const text = translate(request, TEXT);
  // The address is not in doubt here.
  const shown = error?.code === "invalid_credentials" ? { ...error, code: "", message: text.wrongPassword } : error;
  sendPage(response, {
    title: text.verifyTitle,
    body: html`
      <p class="muted">${text.verifying} <strong>${email}</strong>.</p>
      ${errorNotice(request, shown)}
      <form method="post" action="${pathTo(request, "/auth/emails/verify")}">
        ${hidden("token", token)}
        ${asksPassword && [usernameField(email), currentPasswordField({ name: "password", label: text.password, error })]}
        <button>${text.verify}</button>
      </form>
      ${asksPassword && html`<p class="aside"><a href="${signInPath(request, "/auth/password/forgot")}">${text.notYou}</a></p>`}`,
  });
}
