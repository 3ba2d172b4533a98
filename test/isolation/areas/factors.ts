import { closed, each } from "../access.ts";

export const operations = each(
  "getMfaRequirement mfaRequirement updateMfaRequirement",
  closed({ args: () => ({ require_mfa_roles: ["support"] }) }),
);
