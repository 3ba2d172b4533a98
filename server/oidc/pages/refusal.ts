import type { Response } from "express";
import { html } from "../../ui/html.ts";
import { translate } from "../../ui/language.ts";
import { sendPage } from "../../ui/layout.ts";
import type { Parameters } from "../parameters.ts";
import { destinationOf, otherAccountLink } from "./app-request.ts";

const TEXT = {
  en: {
    title: "You cannot sign in to this app",
    denied: "The app is for the members of one organization, and you are not signed in as one of them.",
    faulty: "The app sent a request that is not valid:",
    warning: "Go on only if you know this address.",
    go: "Go to",
  },
  nl: {
    title: "Je kunt niet inloggen bij deze app",
    denied: "De app is voor de leden van één organisatie, en je bent niet ingelogd als een van hen.",
    faulty: "De app stuurde een verzoek dat niet klopt:",
    warning: "Ga alleen verder als je dit adres kent.",
    go: "Ga naar",
  },
};

/** Stands in for the redirect that carries an error, and does not move on by itself. */
export function showRefusal(response: Response, answer: Parameters, target: string, parameters: Parameters): void {
  const request = response.req;
  const text = translate(request, TEXT);
  const isDenied = answer.error === "access_denied";
  sendPage(response.status(isDenied ? 403 : 400), {
    title: text.title,
    body: html`
      <p class="notice error" role="alert">${isDenied ? text.denied : `${text.faulty} ${answer.error_description}`}</p>
      <p class="muted">${text.warning}</p>
      <a class="button secondary" href="${target}">${text.go} ${destinationOf(parameters)}</a>
      ${isDenied && otherAccountLink(request, parameters)}`,
  });
}
