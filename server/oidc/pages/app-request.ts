import type { Request } from "express";
import { pathTo } from "../../http/redirects.ts";
import { type Html, html } from "../../ui/html.ts";
import { translate } from "../../ui/language.ts";
import type { Parameters } from "../parameters.ts";

const OTHER_ACCOUNT = { en: "Use another account", nl: "Gebruik een ander account" };

/** Anyone can choose an app's name. Its address is what tells it from an imitation. */
export function destinationOf({ redirect_uri = "" }: Parameters): string {
  return redirect_uri.replace(/^https?:\/\/([^/?]+).*|^([^:]+:).*/, "$1$2");
}

/** The same request again, with a new sign-in first. */
export function otherAccountLink(request: Request, parameters: Parameters): Html {
  const again = { ...parameters, prompt: "login consent", asked_at: null, login_hint: null };
  return html`
    <p class="aside"><a href="${pathTo(request, "/v1/oidc/authorize", again)}">${translate(request, OTHER_ACCOUNT)}</a></p>`;
}
