import type { Response } from "express";
import { pathTo } from "../../http/redirects.ts";
import { hidden } from "../../ui/forms.ts";
import { html } from "../../ui/html.ts";
import { translate } from "../../ui/language.ts";
import { sendPage } from "../../ui/layout.ts";

const TEXT = {
  en: { signOut: "Sign out", intro: "This ends your session in this browser." },
  nl: { signOut: "Uitloggen", intro: "Hiermee beëindig je je sessie in deze browser." },
};

export function showSignOut(
  response: Response,
  fields: Record<string, string | undefined>,
  route: string = "/auth/logout",
): void {
  const text = translate(response.req, TEXT);
  sendPage(response, {
    title: text.signOut,
    body: html`
      <p class="muted">${text.intro}</p>
      <form method="post" action="${pathTo(response.req, route)}">
        ${Object.entries(fields).map(([name, value]) => hidden(name, value))}
        <button>${text.signOut}</button>
      </form>`,
  });
}
