import { ORGANIZATION, type ResultType, type RouteEntry } from "../../route.ts";

const requirement: ResultType = { name: "MfaRequirement", type: "mfa_rules" };

export const mfaRequirementRoutes: RouteEntry[] = [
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
    returns: requirement,
  },
];
