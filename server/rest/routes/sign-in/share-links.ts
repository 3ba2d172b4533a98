import { z } from "zod";
import { flag, id, text, time } from "../../fields.ts";
import type { Resource, RouteEntry } from "../../route.ts";

const shareLink: Resource = {
  name: "ShareLink",
  fields: {
    id,
    organization_id: id.nullable(),
    sender_id: id,
    table_name: text,
    row_key: z.record(text, text),
    email: text,
    title: text.nullable(),
    is_single_use: flag,
    is_renewable: flag,
    delivery_status: z.enum(["queued", "sent", "failed", "expired"]),
    created_at: time,
    expires_at: time,
    delivered_at: time.nullable(),
    read_at: time.nullable(),
    revoked_at: time.nullable(),
  },
};

export const shareLinkRoutes: RouteEntry[] = [
  {
    name: "listShareLinks",
    method: "get",
    path: "/share-links",
    summary: "The share links that you sent or manage, with their receipts",
    from: "share_links",
    pageBy: "id",
    returns: shareLink,
  },
  {
    name: "createShareLink",
    method: "post",
    path: "/share-links",
    summary: "Mail someone access to one row",
    call: "create_share_link",
    except: {
      key: z.union([text, z.number(), z.record(text, z.unknown())], "must be text, a number or an object of columns"),
    },
    status: 201,
    returns: shareLink,
  },
  {
    name: "revokeShareLink",
    method: "delete",
    path: "/share-links/{share_link_id}",
    summary: "End a share link",
    call: "revoke_share_link",
  },
];
