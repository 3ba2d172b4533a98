import { closed, each } from "../access.ts";

export const operations = {
  securitySettings: closed(),
  updateSecuritySettings: closed({ args: () => ({ max_concurrent_sessions: 5 }) }),
  ...each("lockDownOrganization liftLockdown", closed({ by: "superadmin" })),
};
