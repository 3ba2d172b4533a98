import type { Response } from "express";
import { pathTo } from "../../http/redirects.ts";
import { brandOf } from "../../ui/brand.ts";
import { hidden } from "../../ui/forms.ts";
import { type Html, html } from "../../ui/html.ts";
import { translate } from "../../ui/language.ts";
import { sendPage } from "../../ui/layout.ts";

export interface Invitation {
  id: string;
  organization_id: string;
  organization_name: string;
  email: string;
}

const TEXT = {
  en: {
    join: "Join",
    sentTo: "This invitation is for",
    accept: "Accept the invitation",
    signIn: "Sign in to accept",
    decline: "Decline",
    declined: "Invitation declined",
    nothingMore: "You have not joined, and there is nothing more to do.",
  },
  nl: {
    join: "Word lid van",
    sentTo: "Deze uitnodiging is voor",
    accept: "Accepteer de uitnodiging",
    signIn: "Log in om te accepteren",
    decline: "Afwijzen",
    declined: "Uitnodiging afgewezen",
    nothingMore: "Je bent geen lid geworden en hoeft verder niets te doen.",
  },
};

function showInvitation(
  response: Response,
  invitation: Invitation,
  accept: Html,
  declineRoute: string,
  token?: string,
): void {
  const request = response.req;
  const text = translate(request, TEXT);
  sendPage(response, {
    title: `${text.join} ${invitation.organization_name}`,
    body: html`
      <p class="muted">${text.sentTo} <strong>${invitation.email}</strong>.</p>
      ${accept}
      <form method="post" action="${pathTo(request, declineRoute)}">
        ${hidden("token", token)}
        <button class="quiet">${text.decline}</button>
      </form>`,
  });
}

/** For someone who is signed in with the invited address. */
export function showOwnInvitation(response: Response, invitation: Invitation): void {
  const request = response.req;
  const route = `/auth/invitations/${invitation.id}`;
  const accept = html`
    <form method="post" action="${pathTo(request, `${route}/accept`)}">
      <button>${translate(request, TEXT).accept}</button>
    </form>`;
  showInvitation(response, invitation, accept, `${route}/decline`);
}

/** For anyone else who holds the link. The way back names the invitation by id, so that the token is stored nowhere. */
export function showInvitationLink(response: Response, invitation: Invitation, token: string): void {
  const request = response.req;
  const signIn = pathTo(request, "/auth/sign-in", {
    organization: brandOf(request)?.slug,
    email: invitation.email,
    redirect_to: pathTo(request, `/auth/invitations/${invitation.id}`),
  });
  const accept = html`<a class="button" href="${signIn}">${translate(request, TEXT).signIn}</a>`;
  showInvitation(response, invitation, accept, "/auth/invitation/decline", token);
}

export function showDeclined(response: Response): void {
  const text = translate(response.req, TEXT);
  sendPage(response, { title: text.declined, body: html`<p class="muted">${text.nothingMore}</p>` });
}
