import { Router } from "express";
import { call } from "../../database/call.ts";
import { requireCredential } from "../../http/credentials.ts";
import { wantsPage } from "../../http/errors.ts";
import { asGateway } from "../../http/gate.ts";
import { requiredText } from "../../http/input.ts";
import { pathTo, readRedirect, seeOther } from "../../http/redirects.ts";
import { continueSignIn } from "../sign-in/steps.ts";
import { showTerms, type Terms } from "./page.ts";

export function termsRoutes(): Router {
  const router = Router();

  router.get("/auth/terms", async (request, response) => {
    const credential = requireCredential(request);
    const terms = await asGateway(request, (client) =>
      call<Terms | null>(client, "postern_private.terms_to_accept", { credential }),
    );
    if (!wantsPage(request)) response.json({ terms });
    else if (terms) showTerms(response, terms, readRedirect(request));
    else seeOther(response, readRedirect(request) ?? pathTo(request, "/"));
  });

  router.post("/auth/terms", async (request, response) => {
    const args = { credential: requireCredential(request), version: requiredText(request, "version") };
    await asGateway(request, (client) => call(client, "postern_private.accept_terms", args));
    if (wantsPage(request)) await continueSignIn(request, response);
    else response.status(204).end();
  });

  return router;
}
