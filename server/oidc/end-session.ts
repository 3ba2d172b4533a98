import type { RequestHandler } from "express";
import { showSignOut } from "../auth/sessions/sign-out-page.ts";
import { call } from "../database/call.ts";
import { clearSessionCookie, readSessionCookie } from "../http/credentials.ts";
import { asGateway } from "../http/gate.ts";
import { pathTo, seeOther } from "../http/redirects.ts";
import { servicesOf } from "../http/visit.ts";
import { readHint } from "./id-token-hint.ts";
import { invalidRequest, readParameters } from "./parameters.ts";
import { returnToApp, withAnswer } from "./return-to-app.ts";

export function endSession({ isConfirmed }: { isConfirmed: boolean }): RequestHandler {
  return async (request, response) => {
    const { id_token_hint, client_id, post_logout_redirect_uri, state } = readParameters(request);
    const hint = id_token_hint ? await readHint(request, id_token_hint) : undefined;
    if (id_token_hint && (!hint || (client_id && client_id !== hint.clientId))) {
      throw invalidRequest("id_token_hint is not an ID token that this client got here.");
    }

    const hasEnded = await asGateway(request, (client) =>
      call<boolean>(client, "postern_private.oauth_end_session", {
        client_id: client_id ?? hint?.clientId ?? null,
        post_logout_redirect_uri: post_logout_redirect_uri ?? null,
        hinted_session_id: hint?.sessionId ?? null,
        credential: readSessionCookie(request, servicesOf(request).config) ?? null,
        is_confirmed: isConfirmed,
      }),
    );
    if (!hasEnded) {
      return showSignOut(response, { id_token_hint, client_id, post_logout_redirect_uri, state }, "/auth/end-session");
    }

    // A request from inside another site comes without the cookie, and must not drop it either.
    if (readSessionCookie(request, servicesOf(request).config)) clearSessionCookie(response);
    if (post_logout_redirect_uri) returnToApp(response, withAnswer(post_logout_redirect_uri, { state }));
    else seeOther(response, pathTo(request, "/auth/sign-in"));
  };
}
