import { JSON_LINES } from "../../http/download.ts";
import { exportOrganization, exportPerson } from "../handlers/data-export.ts";
import { ORGANIZATION, type RouteEntry } from "../route.ts";

export const erasureRoutes: RouteEntry[] = [
  {
    name: "exportMyData",
    method: "get",
    path: "/me/export",
    summary: "Download what is stored about you",
    access: "outsider",
    download: exportPerson,
    mediaTypes: [JSON_LINES],
  },
  {
    name: "deleteMyAccount",
    method: "delete",
    path: "/me",
    summary: "Delete your account for good",
    access: "outsider",
    call: "delete_my_account",
  },
  {
    name: "exportOrganization",
    method: "post",
    path: `${ORGANIZATION}/export-data`,
    summary: "Download all of an organization's rows, and get the receipt for a purge",
    access: "outsider",
    download: exportOrganization,
    mediaTypes: [JSON_LINES],
  },
  {
    name: "purgeOrganization",
    method: "post",
    path: `/superadmin${ORGANIZATION}/purge-data`,
    summary: "Delete an organization for good, 30 days after its export",
    call: "purge_organization",
  },
];
