import { join } from "node:path";
import express, { type RequestHandler, Router } from "express";
import { accountRoutes } from "../account/routes.ts";
import { verifyEmailRoutes } from "../account/verify-email.ts";
import { recordRefusedSignIn } from "../audit/refused-sign-ins.ts";
import { consoleRoutes } from "../console/routes.ts";
import { accountDeletionRoutes } from "../erasure/routes.ts";
import { PosternError } from "../errors.ts";
import { graphqlRoutes } from "../graphql/routes.ts";
import { termsRoutes } from "../identity/terms.ts";
import { recordImpersonatedRequest } from "../impersonation/trail.ts";
import { passkeyRoutes } from "../mfa/passkeys.ts";
import { mfaRoutes } from "../mfa/routes.ts";
import { oauthEndpoints, oauthFormRoutes } from "../oidc/routes.ts";
import { healthRoutes } from "../operations/health.ts";
import { packageRoot } from "../package-info.ts";
import { homeRoutes } from "../pages/home.ts";
import { passwordChangeRoutes } from "../passwords/change.ts";
import { passwordSignInRoutes } from "../passwords/sign-in.ts";
import { identityRoutes } from "../providers/identities.ts";
import { admitOutsideTokens } from "../providers/outside-tokens.ts";
import { providerRoutes } from "../providers/routes.ts";
import type { Services } from "../services.ts";
import { sessionRoutes } from "../sessions/routes.ts";
import { magicLinkRoutes } from "../sign-in/magic-link.ts";
import { methodRoutes } from "../sign-in/methods.ts";
import { signInPolicyPageRoutes } from "../sign-in/policy.ts";
import { shareLinkRoutes } from "../sign-in/share-links.ts";
import { invitationRoutes } from "../tenancy/invitations.ts";
import { v1Routes } from "../v1/router.ts";
import { allowCorsOrigins, refuseForgedRequests } from "./cross-site.ts";
import { sendError } from "./errors.ts";
import { securityHeaders } from "./headers.ts";
import { parseInput } from "./input.ts";
import { beginVisit } from "./visit.ts";

/** What Postern takes when it is mounted in another app. Every other request passes it untouched. */
const OWN_PATHS =
  /^\/(auth|v1|graphql|graphiql|console|healthz|readyz|\.well-known\/(jwks\.json|openid-configuration))(\/|$)/i;

/** All of Postern's routes. Standing alone, it also serves the home page and answers for unknown paths. */
export async function createRouter(services: Services, standsAlone: boolean): Promise<RequestHandler> {
  const { config, database } = services;
  const router = Router();
  router.use(beginVisit(services), securityHeaders(config));
  router.use("/auth/assets", express.static(join(packageRoot, "server/assets"), { setHeaders: revalidate }));
  router.use(healthRoutes(database.pool));
  router.use(oauthEndpoints());

  router.use(allowCorsOrigins(config), refuseForgedRequests(config), parseInput);
  router.use(admitOutsideTokens(services));
  router.use(recordImpersonatedRequest);
  router.use(await graphqlRoutes(services));
  router.use(v1Routes(services));
  router.use(magicLinkRoutes());
  router.use(methodRoutes(), passwordSignInRoutes(), passwordChangeRoutes(), accountRoutes(), verifyEmailRoutes());
  router.use(signInPolicyPageRoutes());
  router.use(mfaRoutes(), passkeyRoutes(), providerRoutes(services), identityRoutes());
  router.use(sessionRoutes());
  router.use(termsRoutes());
  router.use(oauthFormRoutes());
  router.use(shareLinkRoutes());
  router.use(invitationRoutes());
  router.use(accountDeletionRoutes());
  router.use(consoleRoutes());

  if (standsAlone) {
    router.use(homeRoutes());
    router.use(() => {
      throw new PosternError("not_found");
    });
  }
  router.use(recordRefusedSignIn, sendError);
  return (request, response, next) =>
    standsAlone || OWN_PATHS.test(request.path) ? router(request, response, next) : next();
}

function revalidate(response: express.Response): void {
  response.setHeader("Cache-Control", "no-cache");
}
