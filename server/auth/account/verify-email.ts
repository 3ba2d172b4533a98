import { type Request, type Response, Router } from "express";
import { PosternError } from "../../core/errors.ts";
import { call } from "../../database/call.ts";
import type { PublicError } from "../../http/catalogue.ts";
import { wantsPage } from "../../http/errors.ts";
import { asGateway, asHolder } from "../../http/gate.ts";
import { optionalText } from "../../http/input.ts";
import { isAllowedRedirect, pathTo, seeOther } from "../../http/redirects.ts";
import { servicesOf } from "../../http/visit.ts";
import { type Brand, setBrand } from "../../ui/brand.ts";
import { showFormAgain } from "../../ui/forms.ts";
import { signInWithPassword } from "../passwords/sign-in.ts";
import { accountPath } from "./page.ts";
import { showVerifyEmail } from "./sections/emails.ts";

interface Link {
  token: string;
  email: string;
  principal_id: string;
  redirect_to: string | null;
  brand: Brand | null;
  takes_password: boolean;
}

async function readLink(request: Request): Promise<Link> {
  const token = optionalText(request, "token") ?? "";
  const link = await asGateway(request, (client) =>
    call<Link>(client, "postern_private.describe_verification_link", { token }),
  );
  setBrand(request, link.brand);
  return { ...link, token };
}

/** The link needs its account as well: a session of that account, or else its password, or else a sign-in. */
async function showLink(response: Response, error?: PublicError): Promise<void> {
  const request = response.req;
  const link = await readLink(request);
  const callerId = await asHolder(request, (client) => call(client, "postern.principal_id")).catch((refusal) => {
    if (!(refusal instanceof PosternError)) throw refusal;
  });
  const isOwn = callerId === link.principal_id;
  if (isOwn || link.takes_password) return showVerifyEmail(response, { ...link, asksPassword: !isOwn }, error);

  const here = pathTo(request, "/auth/emails/verify", { token: link.token });
  seeOther(
    response,
    pathTo(request, "/auth/sign-in", { organization: link.brand?.slug, verify: "1", redirect_to: here }),
  );
}

export function verifyEmailRoutes(): Router {
  const router = Router();

  // Mail scanners open links, so this only looks.
  router.get("/auth/emails/verify", (_request, response) => showLink(response));

  router.post("/auth/emails/verify", showFormAgain(showLink), async (request, response) => {
    const { token, email, redirect_to } = await readLink(request);
    if (optionalText(request, "password")) {
      return signInWithPassword(request, response, { email, redirectTo: redirect_to, verificationToken: token });
    }
    const verified = await asHolder(request, (client) => call(client, "postern_private.verify_email", { token }));
    const isAllowed = redirect_to && isAllowedRedirect(servicesOf(request).config, redirect_to);
    if (wantsPage(request)) seeOther(response, isAllowed ? redirect_to : accountPath(request));
    else response.json(verified);
  });

  return router;
}
