import type { Queryable } from "../../database/call.ts";
import { readCatalog } from "../catalog.ts";
import { deriveRoute } from "../derive.ts";
import type { Route, RouteEntry } from "../route.ts";
import { auditRoutes } from "./audit.ts";
import { contentRoutes } from "./content.ts";
import { erasureRoutes } from "./erasure.ts";
import { guardrailRoutes } from "./guardrails.ts";
import { impersonationRoutes } from "./impersonation.ts";
import { meRoutes } from "./me.ts";
import { oauthClientRoutes } from "./oauth-clients.ts";
import { platformRoutes } from "./platform.ts";
import { mfaRequirementRoutes } from "./sign-in/mfa.ts";
import { signInPolicyRoutes } from "./sign-in/policy.ts";
import { signInProviderRoutes } from "./sign-in/providers.ts";
import { shareLinkRoutes } from "./sign-in/share-links.ts";
import { superadminRoutes } from "./superadmin.ts";
import { apiKeyRoutes } from "./tenancy/api-keys.ts";
import { domainRoutes } from "./tenancy/domains.ts";
import { groupRoutes } from "./tenancy/groups.ts";
import { joiningRoutes } from "./tenancy/joining.ts";
import { memberRoutes } from "./tenancy/members.ts";
import { organizationRoutes } from "./tenancy/organizations.ts";
import { roleRoutes } from "./tenancy/roles.ts";
import { vaultRoutes } from "./vault.ts";

const TABLE: RouteEntry[] = [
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

/** All of /v1. The router, the console, the OpenAPI document and the isolation test are made from this. */
export async function loadRoutes(client: Queryable): Promise<Route[]> {
  const catalog = await readCatalog(client);
  return TABLE.map((entry) => deriveRoute(entry, catalog));
}
