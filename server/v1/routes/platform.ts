import { asCaller } from "../../http/gate.ts";
import { count, flag, id, oneOf, text, time } from "../fields.ts";
import type { HandledRoute, Resource, Route } from "../route.ts";

const platformUser: Resource = {
  name: "PlatformUser",
  fields: {
    id,
    email: text.nullable(),
    display_name: text.nullable(),
    organization_id: id.nullable(),
    is_superadmin: flag,
    organization_count: count,
    blocked_at: time.nullable(),
    last_sign_in_at: time.nullable(),
    created_at: time,
  },
};

const mailDelivery: Resource = {
  name: "MailDelivery",
  fields: {
    id,
    template: text,
    recipient: text,
    status: text,
    attempts: count,
    last_error: text.nullable(),
    created_at: time,
    finished_at: time.nullable(),
  },
};

/** These functions page by themselves, as they would otherwise have to read the whole platform. */
function pageFrom(name: string, filter: string): HandledRoute["handle"] {
  const query = `select * from postern_public.${name}($1, $2)`;
  return (request, args) =>
    asCaller(request, async (client) => (await client.query(query, [args[filter], args.before_id])).rows);
}

export const platformRoutes: Route[] = [
  {
    name: "listPlatformUsers",
    method: "get",
    path: "/superadmin/users",
    summary: "Up to 100 people, newest first. Pass the last id as before_id for the next",
    query: { search: text.optional(), before_id: id.optional() },
    handle: pageFrom("platform_users", "search"),
    isMany: true,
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
    summary: "Up to 100 mails, newest first. Pass the last id as before_id for the next",
    query: { status: oneOf("queued", "sent", "failed", "expired"), before_id: id.optional() },
    handle: pageFrom("mail_deliveries", "status"),
    isMany: true,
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
