import type { Response } from "express";
import type { PublicError } from "../http/catalogue.ts";
import { clearSessionCookie } from "../http/credentials.ts";
import { pathTo, seeOther } from "../http/redirects.ts";
import { brandOf } from "./brand.ts";
import { errorNotice, submittedForm } from "./forms.ts";
import { html } from "./html.ts";
import { translate } from "./language.ts";
import { sendPage } from "./layout.ts";

const TEXT = {
  en: { title: "That did not work", newLink: "Get a new link", home: "Back to the start", signOut: "Sign out" },
  nl: {
    title: "Dat is niet gelukt",
    newLink: "Vraag een nieuwe link aan",
    home: "Terug naar het begin",
    signOut: "Uitloggen",
  },
};

/** Refusals that a visitor can clear themselves, and the page on which they do. */
const DETOURS: Record<string, string> = {
  unauthorized: "/auth/sign-in",
  terms_not_accepted: "/auth/terms",
  terms_changed: "/auth/terms",
};

export async function showError(response: Response, error: PublicError): Promise<void> {
  const request = response.req;
  const detour = DETOURS[error.code];
  if (detour) {
    if (error.code === "unauthorized") clearSessionCookie(response);
    const returnsHere = request.method === "GET" && request.path !== "/";
    return seeOther(
      response,
      pathTo(request, detour, { redirect_to: returnsHere ? pathTo(request, request.url) : null }),
    );
  }

  const showForm = submittedForm(request);
  if (showForm && error.status < 500) {
    try {
      return await showForm(response, error);
    } catch {
      // A form that cannot be shown again leaves the plain page.
    }
  }

  const text = translate(request, TEXT);
  const [route, label] = {
    invalid_token: ["/auth/sign-in", text.newLink],
    principal_blocked: ["/auth/logout", text.signOut],
  }[error.code] ?? ["/", text.home];
  sendPage(response, {
    title: text.title,
    body: html`${errorNotice(request, error)}<a class="button" href="${pathTo(request, route as string, { organization: brandOf(request)?.slug })}">${label}</a>`,
  });
}
