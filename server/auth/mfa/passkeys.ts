import { type Request, type RequestHandler, Router } from "express";
import { invalidField, PosternError } from "../../core/errors.ts";
import { requireUuid } from "../../core/uuid.ts";
import { call } from "../../database/call.ts";
import { requireCredential } from "../../http/credentials.ts";
import { asGateway } from "../../http/gate.ts";
import { fieldsOf, optionalText } from "../../http/input.ts";
import { readRedirect } from "../../http/redirects.ts";
import { servicesOf } from "../../http/visit.ts";
import { brandOf } from "../../ui/brand.ts";
import { showFormAgain } from "../../ui/forms.ts";
import { showAccount } from "../account/page.ts";
import { showSignIn } from "../magic-link/pages.ts";
import { completeSignIn, type OpenedSession } from "../sign-in/complete.ts";
import { findSignInOrganization } from "../sign-in/organization.ts";
import { signInAttempt } from "../sign-in/refusals.ts";
import { answerAdded, answerRemoved, completeVerification } from "./answers.ts";
import { callForHolder } from "./factors.ts";
import { showVerify } from "./verify-page.ts";
import {
  type Ceremony,
  ceremonyOptions,
  checkAssertion,
  checkRegistration,
  type Purpose,
  supportsPasskeys,
} from "./webauthn.ts";

/** The authenticator's answer: an object in JSON, and its text in a form. */
function readAnswer(request: Request): object {
  const given = fieldsOf(request).credential;
  try {
    const answer = typeof given === "string" ? JSON.parse(given) : given;
    if (typeof answer === "object" && answer !== null) return answer;
  } catch {
    // Refused below.
  }
  throw invalidField("credential", "must be the authenticator's answer, as JSON");
}

function sendOptions(purpose: Purpose): RequestHandler {
  return async (request, response) => {
    const { config } = servicesOf(request);
    if (!supportsPasskeys(config)) throw new PosternError("passkeys_unavailable");
    const credential = purpose === "sign_in" ? null : requireCredential(request);
    const ceremony = await asGateway(request, (client) =>
      call<Ceremony>(client, "postern_private.begin_passkey_ceremony", { purpose, credential }),
    );
    response.json(await ceremonyOptions(config, purpose, ceremony));
  };
}

const addPasskey: RequestHandler = async (request, response) => {
  requireCredential(request);
  const proof = await checkRegistration(servicesOf(request).config, readAnswer(request));
  const args = { ...proof, name: optionalText(request, "name") ?? null };
  await answerAdded(request, response, await callForHolder(request, "postern_private.add_passkey", args));
};

const signIn: RequestHandler = (request, response) =>
  completeSignIn(request, response, async (client) => {
    const proof = await checkAssertion(client, servicesOf(request).config, "sign_in", readAnswer(request));
    const args = { ...proof, organization_id: brandOf(request)?.id ?? null };
    const opened = await call<OpenedSession>(client, "postern_private.sign_in_with_passkey", args);
    return { ...opened, redirect_to: readRedirect(request) ?? null };
  });

const verify: RequestHandler = (request, response) =>
  completeVerification(request, response, async (client) => {
    const credential = requireCredential(request);
    const proof = await checkAssertion(client, servicesOf(request).config, "verify", readAnswer(request));
    return call(client, "postern_private.verify_with_passkey", { credential, ...proof });
  });

const removePasskey: RequestHandler = async (request, response) => {
  const passkey_id = requireUuid(String(request.params.id), "The id");
  await callForHolder(request, "postern_private.remove_passkey", { passkey_id });
  answerRemoved(request, response);
};

export function passkeyRoutes(): Router {
  const router = Router();
  router.post("/auth/passkeys/options", sendOptions("register"));
  router.post("/auth/passkeys", addPasskey);
  router.post("/auth/passkeys/sign-in/options", sendOptions("sign_in"));
  router.post(
    "/auth/passkeys/sign-in",
    signInAttempt("passkey"),
    findSignInOrganization,
    showFormAgain(showSignIn),
    signIn,
  );
  router.post("/auth/passkeys/verify/options", sendOptions("verify"));
  router.post("/auth/passkeys/verify", signInAttempt("passkey"), showFormAgain(showVerify), verify);
  router.delete("/auth/passkeys/:id", removePasskey);
  router.post("/auth/passkeys/:id/remove", showFormAgain(showAccount), removePasskey);
  return router;
}
