import type { Route } from "../route.ts";
import { apiKeyRoutes } from "./api-keys.ts";
import { auditRoutes } from "./audit.ts";
import { contentRoutes } from "./content.ts";
import { domainRoutes } from "./domains.ts";
import { erasureRoutes } from "./erasure.ts";
import { groupRoutes } from "./groups.ts";
import { guardrailRoutes } from "./guardrails.ts";
import { impersonationRoutes } from "./impersonation.ts";
import { joiningRoutes } from "./joining.ts";
import { meRoutes } from "./me.ts";
import { memberRoutes } from "./members.ts";
import { mfaRequirementRoutes } from "./mfa.ts";
import { oauthClientRoutes } from "./oauth-clients.ts";
import { organizationRoutes } from "./organizations.ts";
import { platformRoutes } from "./platform.ts";
import { signInProviderRoutes } from "./providers.ts";
import { roleRoutes } from "./roles.ts";
import { shareLinkRoutes } from "./share-links.ts";
import { signInPolicyRoutes } from "./sign-in-policy.ts";
import { superadminRoutes } from "./superadmin.ts";
import { vaultRoutes } from "./vault.ts";

/** All of /v1. The router, the OpenAPI document and the isolation test are made from this. */
export const ROUTES: Route[] = [
  ...meRoutes,
  ...organizationRoutes,
  ...memberRoutes,
  ...roleRoutes,
  ...groupRoutes,
  ...joiningRoutes,
  ...domainRoutes,
  ...apiKeyRoutes,
  ...contentRoutes,
  ...oauthClientRoutes,
  ...shareLinkRoutes,
  ...signInPolicyRoutes,
  ...auditRoutes,
  ...vaultRoutes,
  ...erasureRoutes,
  ...mfaRequirementRoutes,
  ...signInProviderRoutes,
  ...guardrailRoutes,
  ...impersonationRoutes,
  ...superadminRoutes,
  ...platformRoutes,
];
