import { z } from "zod";
import { flag, id, moment, text, time } from "../fields.ts";
import { ORGANIZATION, type Resource, type RouteEntry, type Shape } from "../route.ts";

const sessionFields: Shape = {
  id,
  organization_id: id,
  staff_principal_id: id,
  target_principal_id: id.nullable(),
  is_break_glass: flag,
  reason: text,
  opened_at: time,
  expires_at: time,
  closed_at: time.nullable(),
};

const session: Resource = {
  name: "Impersonation",
  fields: { ...sessionFields, staff_name: text.nullable() },
  computed: { table: "impersonation_sessions", fields: ["staff_name"] },
};

const opened: Resource = {
  name: "OpenedImpersonation",
  fields: { session: z.object(sessionFields), session_token: text },
  expressions: { session: "to_jsonb(r.session)" },
};

const entry: Resource = {
  name: "AccessEntry",
  fields: { id, impersonation_id: id, action: text, entity_type: text, entity_id: text.nullable(), created_at: time },
};

const history: Resource = {
  ...session,
  name: "AccessHistory",
  fields: { ...session.fields, entries: z.array(z.object(entry.fields)) },
  expressions: {
    entries:
      "(select coalesce(jsonb_agg(e), '[]') from (select * from postern_public.access_entries(r.id) limit 100) e)",
  },
};

const SESSIONS = `${ORGANIZATION}/impersonation-sessions`;

export const impersonationRoutes: RouteEntry[] = [
  {
    name: "openImpersonation",
    method: "post",
    path: SESSIONS,
    summary: "Start acting as a member",
    call: "open_impersonation",
    status: 201,
    returns: opened,
  },
  {
    name: "listImpersonations",
    method: "get",
    path: SESSIONS,
    summary: "Impersonations and break-glass sessions, newest first",
    from: "impersonation_sessions",
    pageBy: "id",
    isNewestFirst: true,
    query: {
      staff_principal_id: id.optional(),
      target_principal_id: id.optional(),
      opened_after: moment,
      opened_before: moment,
    },
    columns: { opened_after: "opened_at", opened_before: "opened_at" },
    operators: { opened_after: ">=", opened_before: "<" },
    permission: "customers.manage",
    returns: session,
  },
  {
    name: "closeImpersonation",
    method: "post",
    path: `${SESSIONS}/{impersonation_id}/close`,
    summary: "End an impersonation or a break-glass session",
    access: "outsider",
    call: "close_impersonation",
    returns: session,
  },
  {
    name: "breakGlass",
    method: "post",
    path: `/superadmin${ORGANIZATION}/break-glass`,
    summary: "Enter a tenant's data, and mail its owners",
    access: "outsider",
    call: "break_glass",
    status: 201,
    returns: opened,
  },
  {
    name: "accessHistory",
    method: "get",
    path: "/me/access-history",
    summary: "Each time that someone acted as you, with the first 100 things that they did",
    access: "outsider",
    from: "access_history()",
    pageBy: "id",
    isNewestFirst: true,
    query: { organization_id: id.optional() },
    returns: history,
  },
  {
    name: "accessEntries",
    method: "get",
    path: "/me/access-history/{impersonation_id}/entries",
    summary: "All that was done in one impersonation of you",
    access: "outsider",
    from: "access_entries($1)",
    pageBy: "id",
    returns: entry,
  },
];
