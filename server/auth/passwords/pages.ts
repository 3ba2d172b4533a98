import type { Request, Response } from "express";
import { call } from "../../database/call.ts";
import type { PublicError } from "../../http/catalogue.ts";
import { asGateway } from "../../http/gate.ts";
import { pathTo, readRedirect } from "../../http/redirects.ts";
import { brandOf } from "../../ui/brand.ts";
import { errorNotice, hidden, sentValue } from "../../ui/forms.ts";
import { type Html, html } from "../../ui/html.ts";
import { translate } from "../../ui/language.ts";
import { sendPage } from "../../ui/layout.ts";
import { carriedFields, emailField, inboxNotice, signInPath } from "../sign-in/fields.ts";
import { currentPasswordField, newPasswordField, type PasswordRules, usernameField } from "./fields.ts";

const TEXT = {
  en: {
    signIn: "Sign in",
    password: "Password",
    forgot: "Forgot your password?",
    register: "Create an account",
    otherWays: "Other ways to sign in",
    back: "Back to signing in",
    name: "Name (optional)",
    create: "Create account",
    resetTitle: "Reset your password",
    resetIntro: "We will mail you a link with which you can choose a new one.",
    send: "Email me a link",
    checkMail: "Check your mail",
    sentTo: "To go on, look for our mail to",
    noMail: "If none arrives, check the address and your spam folder.",
    choose: "Choose a new password",
    chooseFor: "This signs out the other devices of",
    mustChange: "You need a new password before you can go on.",
    current: "Current password",
    next: "New password",
    save: "Save password",
    account: "Back to your account",
    signOut: "Sign out",
  },
  nl: {
    signIn: "Inloggen",
    password: "Wachtwoord",
    forgot: "Wachtwoord vergeten?",
    register: "Maak een account aan",
    otherWays: "Andere manieren om in te loggen",
    back: "Terug naar inloggen",
    name: "Naam (niet verplicht)",
    create: "Account aanmaken",
    resetTitle: "Wachtwoord opnieuw instellen",
    resetIntro: "We mailen je een link waarmee je een nieuw wachtwoord kiest.",
    send: "Mail mij een link",
    checkMail: "Kijk in je mail",
    sentTo: "Ga verder via onze mail aan",
    noMail: "Komt er niets? Controleer dan het adres en je spammap.",
    choose: "Kies een nieuw wachtwoord",
    chooseFor: "Dit logt de andere apparaten uit van",
    mustChange: "Je hebt een nieuw wachtwoord nodig voordat je verder kunt.",
    current: "Huidig wachtwoord",
    next: "Nieuw wachtwoord",
    save: "Wachtwoord opslaan",
    account: "Terug naar je account",
    signOut: "Uitloggen",
  },
};

function backToLogin(request: Request): Html {
  return html`<p class="aside"><a href="${signInPath(request, "/auth/login")}">${translate(request, TEXT).back}</a></p>`;
}

export function showLogin(response: Response, error?: PublicError): void {
  const request = response.req;
  const text = translate(request, TEXT);
  sendPage(response, {
    title: text.signIn,
    body: html`
      ${errorNotice(request, error)}
      <form method="post" action="${pathTo(request, "/auth/login")}">
        ${carriedFields(request)} ${emailField(request, error, "username")}
        ${currentPasswordField({ name: "password", label: text.password, error })}
        <button>${text.signIn}</button>
      </form>
      <p class="aside links">
        <a href="${signInPath(request, "/auth/password/forgot")}">${text.forgot}</a>
        <a href="${signInPath(request, "/auth/register")}">${text.register}</a>
        <a href="${signInPath(request, "/auth/sign-in")}">${text.otherWays}</a>
      </p>`,
  });
}

export async function showRegister(response: Response, error?: PublicError): Promise<void> {
  const request = response.req;
  const text = translate(request, TEXT);
  const args = { principal_id: null, organization_id: brandOf(request)?.id ?? null };
  const rules = await asGateway(request, (client) =>
    call<PasswordRules>(client, "postern_private.password_rules", args),
  );
  sendPage(response, {
    title: text.register,
    body: html`
      ${errorNotice(request, error)}
      <form method="post" action="${pathTo(request, "/auth/register")}">
        ${carriedFields(request)} ${emailField(request, error, "username")}
        <label for="display_name">${text.name}</label>
        <input id="display_name" name="display_name" autocomplete="name" maxlength="200"
          value="${sentValue(request, "display_name")}">
        ${newPasswordField(request, rules, { name: "password", label: text.password, error })}
        <button>${text.create}</button>
      </form>
      ${backToLogin(request)}`,
  });
}

export function showForgot(response: Response, error?: PublicError): void {
  const request = response.req;
  const text = translate(request, TEXT);
  sendPage(response, {
    title: text.resetTitle,
    body: html`
      <p class="muted">${text.resetIntro}</p>
      ${errorNotice(request, error)}
      <form method="post" action="${pathTo(request, "/auth/password/forgot")}">
        ${carriedFields(request)} ${emailField(request, error, "username")}
        <button>${text.send}</button>
      </form>
      ${backToLogin(request)}`,
  });
}

export function showMailSent(response: Response): void {
  const request = response.req;
  const text = translate(request, TEXT);
  sendPage(response, {
    title: text.checkMail,
    body: html`
      <p class="muted">${text.sentTo} <strong>${sentValue(request, "email")}</strong>. ${text.noMail}</p>
      ${inboxNotice(request)} ${backToLogin(request)}`,
  });
}

interface Subject {
  email: string;
  rules: PasswordRules;
}

export function showReset(response: Response, link: Subject & { token: string }, error?: PublicError): void {
  const request = response.req;
  const text = translate(request, TEXT);
  sendPage(response, {
    title: text.choose,
    body: html`
      <p class="muted">${text.chooseFor} <strong>${link.email}</strong>.</p>
      ${errorNotice(request, error)}
      <form method="post" action="${pathTo(request, "/auth/password/reset")}">
        ${hidden("token", link.token)} ${usernameField(link.email)}
        ${newPasswordField(request, link.rules, { name: "password", label: text.next, error })}
        <button>${text.save}</button>
      </form>`,
  });
}

export function showChangePassword(
  response: Response,
  { email, rules, hasPassword, mustChange }: Subject & { hasPassword: boolean; mustChange: boolean },
  error?: PublicError,
): void {
  const request = response.req;
  const text = translate(request, TEXT);
  const [wayOut, label] = mustChange ? ["/auth/logout", text.signOut] : ["/auth/account", text.account];
  sendPage(response, {
    title: text.choose,
    body: html`
      <p class="muted">${mustChange && text.mustChange} ${text.chooseFor} <strong>${email}</strong>.</p>
      ${errorNotice(request, error)}
      <form method="post" action="${pathTo(request, "/auth/password")}">
        ${hidden("redirect_to", readRedirect(request))} ${usernameField(email)}
        ${hasPassword && currentPasswordField({ name: "current_password", label: text.current, error })}
        ${newPasswordField(request, rules, { name: "new_password", label: text.next, error })}
        <button>${text.save}</button>
      </form>
      <p class="aside links">
        ${hasPassword && html`<a href="${pathTo(request, "/auth/password/forgot", { email, organization: brandOf(request)?.slug })}">${text.forgot}</a>`}
        <a href="${pathTo(request, wayOut)}">${label}</a>
      </p>`,
  });
}
