import { id, text, time } from "../fields.ts";
import type { Resource, Route } from "../route.ts";
import { organization } from "./tenancy/organizations.ts";

const superadmin: Resource = {
  name: "Superadmin",
  fields: { principal_id: id, email: text.nullable(), created_at: time },
};

export const superadminRoutes: Route[] = [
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
    body: { email: text },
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
