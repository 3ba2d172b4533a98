import { oneOf, text } from "../fields.ts";
import { ORGANIZATION, type ResultType, type RouteEntry } from "../route.ts";
import { oauthClientRoutes } from "./oauth-clients.ts";

const platformUser: ResultType = {
  name: "PlatformUser",
  type: "platform_user",
  nullable: ["email", "display_name", "organization_id", "blocked_at", "last_sign_in_at"],
};

const mailDelivery: ResultType = {
  name: "MailDelivery",
  type: "mail_delivery",
  nullable: ["last_error", "finished_at"],
};

/** The same functions keep the platform's clients, when they are given no organization. */
const clientRoutes = oauthClientRoutes.map((route) => ({
  ...route,
  name: route.name.replace("Oauth", "PlatformOauth"),
  path: route.path.replace(ORGANIZATION, "/superadmin"),
  summary: route.summary.replace("organization", "platform"),
  ...("from" in route && { from: "list_oauth_clients()" }),
}));

export const platformRoutes: RouteEntry[] = [
  ...clientRoutes,
  {
    name: "listPlatformUsers",
    method: "get",
    path: "/superadmin/users",
    summary: "Every person with an account, newest first",
    from: "platform_users($1, $2)",
    passes: ["search", "cursor"],
    pageBy: "id",
    isNewestFirst: true,
    query: { search: text.optional() },
    returns: platformUser,
  },
  {
    name: "blockPrincipal",
    method: "post",
    path: "/superadmin/users/{principal_id}/block",
    summary: "Refuse all of a person's credentials",
    call: "block_principal",
  },
  {
    name: "unblockPrincipal",
    method: "post",
    path: "/superadmin/users/{principal_id}/unblock",
    summary: "Let a blocked person in again",
    call: "unblock_principal",
  },
  {
    name: "listMailDeliveries",
    method: "get",
    path: "/superadmin/mail",
    summary: "The mail queue, newest first",
    from: "mail_deliveries($1, $2)",
    passes: ["status", "cursor"],
    pageBy: "id",
    isNewestFirst: true,
    query: { status: oneOf("queued", "sent", "failed", "expired") },
    returns: mailDelivery,
  },
  {
    name: "retryMail",
    method: "post",
    path: "/superadmin/mail/{mail_id}/retry",
    summary: "Put a failed mail back in the queue",
    call: "retry_mail",
  },
];
