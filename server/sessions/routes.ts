import { Router } from "express";
import { call } from "../database/call.ts";
import { clearSessionCookie, readBearer, readCredential } from "../http/credentials.ts";
import { wantsPage } from "../http/errors.ts";
import { asGateway } from "../http/gate.ts";
import { pathTo, readRedirect, seeOther } from "../http/redirects.ts";
import { servicesOf } from "../http/visit.ts";
import { showSignOut } from "../pages/sign-out.ts";

export function sessionRoutes(): Router {
  const router = Router();

  router.get("/.well-known/jwks.json", async (request, response) => {
    const keys = await servicesOf(request).signer.publicKeys();
    response.set("Cache-Control", "public, max-age=300").json({ keys });
  });

  router.get("/auth/logout", (request, response) => showSignOut(response, readRedirect(request)));

  router.post("/auth/logout", async (request, response) => {
    const redirectTo = readRedirect(request);
    const credential = readCredential(request) ?? null;
    await asGateway(request, (client) => call(client, "postern_private.sign_out", { credential }));
    if (readBearer(request) === undefined) clearSessionCookie(response);
    if (wantsPage(request)) seeOther(response, redirectTo ?? pathTo(request, "/auth/sign-in"));
    else response.status(204).end();
  });

  return router;
}
