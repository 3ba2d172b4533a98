import type { Request } from "express";
import { pathTo } from "../../../http/redirects.ts";
import { type Html, html } from "../../../ui/html.ts";
import { translate } from "../../../ui/language.ts";

const TEXT = {
  en: {
    title: "Your data",
    stored: "Everything that is stored about you, in one file.",
    download: "Export my data",
    warning: "Deleting your account cannot be undone. You leave every organization.",
    confirm: "Type your email address to confirm",
    remove: "Delete my account",
  },
  nl: {
    title: "Je gegevens",
    stored: "Alles wat over je is opgeslagen, in één bestand.",
    download: "Mijn gegevens exporteren",
    warning: "Je account verwijderen kan niet ongedaan worden gemaakt. Je verlaat elke organisatie.",
    confirm: "Typ je e-mailadres om te bevestigen",
    remove: "Mijn account verwijderen",
  },
};

export function yourDataSection(request: Request): Html {
  const text = translate(request, TEXT);
  return html`
    <h2>${text.title}</h2>
    <ul class="rows">
      <li><span>${text.stored}</span><a class="button quiet" href="${pathTo(request, "/v1/me/export")}">${text.download}</a></li>
    </ul>
    <p class="muted">${text.warning}</p>
    <form method="post" action="${pathTo(request, "/auth/account/delete")}" class="inline">
      <div>
        <label for="confirmation">${text.confirm}</label>
        <input id="confirmation" name="confirmation" required autocomplete="off" autocapitalize="none" inputmode="email">
      </div>
      <button class="quiet">${text.remove}</button>
    </form>`;
}
