import { type Request, type Response, Router } from "express";
import { PosternError } from "../../core/errors.ts";
import { requireUuid } from "../../core/uuid.ts";
import { call } from "../../database/call.ts";
import type { PublicError } from "../../http/catalogue.ts";
import { asHolder } from "../../http/gate.ts";
import { fieldsOf, isFormPost, requiredText } from "../../http/input.ts";
import { pathTo, seeOther } from "../../http/redirects.ts";
import { type Brand, setBrand } from "../../ui/brand.ts";
import { showFormAgain } from "../../ui/forms.ts";
import { listOffers } from "./methods.ts";
import { REQUIREMENTS, type SignInPolicy, showSignInPolicy } from "./policy-page.ts";

const organizationOf = (request: Request): string => requireUuid(String(request.params.id), "The organization's id");

/** A form leaves out the boxes that are not ticked. */
function readForm(request: Request): object {
  const fields = fieldsOf(request);
  return {
    allowed_methods: [fields.allowed_methods ?? []].flat(),
    password_min_length: requiredText(request, "password_min_length"),
    ...Object.fromEntries(REQUIREMENTS.map((name) => [name, name in fields])),
  };
}

async function showPolicy(response: Response, id: string, error?: PublicError): Promise<void> {
  const request = response.req;
  const stored = await asHolder(request, async (client) => {
    const policy = await call<SignInPolicy>(client, "postern_public.sign_in_policy", { organization_id: id });
    setBrand(request, await call<Brand>(client, "postern_private.sign_in_branding", { id, slug: null, host: null }));
    return policy;
  });
  showSignInPolicy(response, { ...stored, ...(error && readForm(request)) }, await listOffers(request), error);
}

/** The page for an organization's sign-in policy. Its JSON routes are in /v1. */
export function signInPolicyPageRoutes(): Router {
  const router = Router();
  const route = router.route("/auth/organizations/:id/sign-in-policy");

  route.get((request, response) => showPolicy(response, organizationOf(request)));

  route.post(
    (request, response, next) => {
      // The path's parameters are gone by the time that an error is shown.
      const id = organizationOf(request);
      showFormAgain((again, error) => showPolicy(again, id, error))(request, response, next);
    },
    async (request, response) => {
      if (!isFormPost(request)) throw new PosternError("unsupported_media_type", { message: "Send JSON to /v1." });
      const args = { organization_id: organizationOf(request), ...readForm(request) };
      await asHolder(request, (client) => call(client, "postern_public.update_sign_in_policy", args));
      seeOther(response, pathTo(request, request.path, { done: "saved" }));
    },
  );

  return router;
}
