import { closed, each, forSignedIn } from "../access.ts";

export const operations = {
  ...each("listAuditEntries auditChainStatus", closed()),
  exportAuditLog: closed({ args: () => ({ request_id: undefined }) }),
  listPlatformAuditEntries: forSignedIn({ by: "superadmin" }),
};
