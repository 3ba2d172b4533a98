import { type Request, type Response, Router } from "express";
import { call } from "../../database/call.ts";
import type { PublicError } from "../../http/catalogue.ts";
import { requireCredential } from "../../http/credentials.ts";
import { wantsPage } from "../../http/errors.ts";
import { asGateway } from "../../http/gate.ts";
import { optionalText, requiredText } from "../../http/input.ts";
import { type Brand, setBrand } from "../../ui/brand.ts";
import { showFormAgain } from "../../ui/forms.ts";
import { accountPath } from "../account/page.ts";
import { completeSignIn } from "../sign-in/complete.ts";
import { findSignInOrganization } from "../sign-in/organization.ts";
import { continueSignIn } from "../sign-in/steps.ts";
import type { PasswordRules } from "./fields.ts";
import { matchPassword, normalize, type StoredPassword } from "./hashing.ts";
import { showChangePassword, showForgot, showReset } from "./pages.ts";
import { mailQuietly, readNewPassword } from "./sign-in.ts";

interface Subject {
  email: string;
  rules: PasswordRules;
  brand: Brand | null;
}

type Change = Subject & { stored: StoredPassword | null; must_change: boolean | null };

function beginChange(request: Request): Promise<Change> {
  const credential = requireCredential(request);
  return asGateway(request, (client) => call(client, "postern_private.begin_password_change", { credential }));
}

async function showChange(response: Response, error?: PublicError): Promise<void> {
  const { email, rules, stored, must_change, brand } = await beginChange(response.req);
  setBrand(response.req, brand);
  showChangePassword(response, { email, rules, hasPassword: !!stored, mustChange: !!must_change }, error);
}

async function showResetLink(response: Response, error?: PublicError): Promise<void> {
  const request = response.req;
  const token = optionalText(request, "token") ?? "";
  const { brand, ...link } = await asGateway(request, (client) =>
    call<Subject>(client, "postern_private.describe_reset_link", { token }),
  );
  setBrand(request, brand);
  showReset(response, { ...link, token }, error);
}

export function passwordChangeRoutes(): Router {
  const router = Router();

  router.get("/auth/password", (_request, response) => showChange(response));

  router.post("/auth/password", showFormAgain(showChange), async (request, response) => {
    const { stored } = await beginChange(request);
    const current = stored && requiredText(request, "current_password");
    const args = {
      credential: requireCredential(request),
      password: await readNewPassword(request, "new_password"),
      matched_version: current && (await matchPassword(current, stored)),
      is_same: normalize(current ?? "") === normalize(requiredText(request, "new_password")),
    };
    await asGateway(request, (client) => call(client, "postern_private.change_password", args));
    if (wantsPage(request)) await continueSignIn(request, response, accountPath(request, "password"));
    else response.status(204).end();
  });

  router.use("/auth/password/forgot", findSignInOrganization);
  router.get("/auth/password/forgot", (_request, response) => showForgot(response));

  router.post("/auth/password/forgot", showFormAgain(showForgot), (_request, response) =>
    mailQuietly(response, "postern_private.request_password_reset", {}),
  );

  // Mail scanners open links, so this only looks.
  router.get("/auth/password/reset", (_request, response) => showResetLink(response));

  router.post("/auth/password/reset", showFormAgain(showResetLink), async (request, response) => {
    const args = { token: requiredText(request, "token"), password: await readNewPassword(request, "password") };
    await completeSignIn(request, response, (client) => call(client, "postern_private.reset_password", args));
  });

  return router;
}
