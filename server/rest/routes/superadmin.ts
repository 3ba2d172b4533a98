import type { ResultType, RouteEntry } from "../route.ts";
import { organization } from "./tenancy/organizations.ts";

const superadmin: ResultType = { name: "Superadmin", type: "superadmin", nullable: ["email"] };

export const superadminRoutes: RouteEntry[] = [
  {
    name: "activateOrganization",
    method: "post",
    path: "/superadmin/organizations/{organization_id}/finalize-provisioning",
    summary: "Open a draft, and welcome its owners by mail",
    call: "activate_organization",
    returns: organization,
  },
  {
    name: "listSuperadmins",
    method: "get",
    path: "/superadmin/superadmins",
    summary: "Everyone who manages the platform",
    from: "superadmins()",
    pageBy: "principal_id",
    returns: superadmin,
  },
  {
    name: "grantSuperadmin",
    method: "post",
    path: "/superadmin/superadmins",
    summary: "Appoint a superadmin",
    call: "grant_superadmin",
    returns: superadmin,
  },
  {
    name: "revokeSuperadmin",
    method: "delete",
    path: "/superadmin/superadmins/{principal_id}",
    summary: "Dismiss another superadmin",
    call: "revoke_superadmin",
  },
];
