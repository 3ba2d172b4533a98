import { Router } from "express";
import { call } from "../../database/call.ts";
import { clearSessionCookie } from "../../http/credentials.ts";
import { wantsPage } from "../../http/errors.ts";
import { asHolder } from "../../http/gate.ts";
import { requiredText } from "../../http/input.ts";
import { pathTo, seeOther } from "../../http/redirects.ts";
import { showFormAgain } from "../../ui/forms.ts";
import { showAccount } from "./page.ts";

/** The account page's form. Other clients use DELETE /v1/me. */
export function accountDeletionRoutes(): Router {
  return Router().post("/auth/account/delete", showFormAgain(showAccount), async (request, response) => {
    const confirmation = requiredText(request, "confirmation");
    await asHolder(request, (client) => call(client, "postern_private.confirm_account_deletion", { confirmation }));
    clearSessionCookie(response);
    if (wantsPage(request)) seeOther(response, pathTo(request, "/auth/sign-in"));
    else response.status(204).end();
  });
}
