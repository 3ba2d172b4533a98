import { type Request, type RequestHandler, Router } from "express";
import { call } from "../../database/call.ts";
import { servicesOf } from "../../http/visit.ts";
import { brandOf } from "../../ui/brand.ts";
import { translate } from "../../ui/language.ts";
import { passkeyOffers } from "../mfa/passkey-form.ts";
import { providerOffers } from "../providers/pages.ts";
import { signInPath } from "./fields.ts";
import type { Offer } from "./offer.ts";
import { findSignInOrganization } from "./organization.ts";

const TEXT = {
  en: { magicLink: "Email me a link", password: "Use a password" },
  nl: { magicLink: "Mail mij een link", password: "Gebruik een wachtwoord" },
};

function ownOffers(request: Request): Offer[] {
  const text = translate(request, TEXT);
  return [
    { method: "magic_link", label: text.magicLink, url: signInPath(request, "/auth/sign-in") },
    { method: "password", label: text.password, url: signInPath(request, "/auth/login") },
  ];
}

/** In the order of the page. */
const SOURCES: ((request: Request) => Offer[] | Promise<Offer[]>)[] = [ownOffers, passkeyOffers, providerOffers];

export async function listOffers(request: Request): Promise<Offer[]> {
  return (await Promise.all(SOURCES.map((source) => source(request)))).flat();
}

/** The ways to sign in that the request's organization allows. */
export async function findOffers(request: Request): Promise<Offer[]> {
  const offers = await listOffers(request);
  const organizationId = brandOf(request)?.id;
  if (!organizationId) return offers;
  const allowed = await call<string[]>(servicesOf(request).database.pool, "postern_private.offered_methods", {
    organization_id: organizationId,
    methods: offers.map(({ method }) => method),
  });
  return offers.filter(({ method }) => allowed.includes(method));
}

const listProviders: RequestHandler = async (request, response) => {
  const offers = await findOffers(request);
  response.json({ providers: offers.map(({ method, label, url }) => ({ method, label, url })) });
};

export function methodRoutes(): Router {
  const router = Router();
  router.route("/auth/providers").all(findSignInOrganization).get(listProviders).post(listProviders);
  return router;
}
