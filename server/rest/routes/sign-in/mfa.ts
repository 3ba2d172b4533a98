import { flag, texts } from "../../fields.ts";
import { ORGANIZATION, type Resource, type Route } from "../../route.ts";

const requirement: Resource = { name: "MfaRequirement", fields: { require_mfa: flag, require_mfa_roles: texts } };

export const mfaRequirementRoutes: Route[] = [
  {
    name: "getMfaRequirement",
    method: "get",
    path: `${ORGANIZATION}/mfa-requirement`,
    summary: "Who needs a second factor here",
    call: "mfa_requirement",
    returns: requirement,
  },
  {
    name: "updateMfaRequirement",
    method: "patch",
    path: `${ORGANIZATION}/mfa-requirement`,
    summary: "Require a second factor of everyone, or of some roles",
    call: "update_mfa_requirement",
    body: { require_mfa: flag.optional(), require_mfa_roles: texts.optional() },
    returns: requirement,
  },
];
