import { z } from "zod";
import { JSON_LINES } from "../../http/download.ts";
import { id, moment, text, time } from "../fields.ts";
import { auditExport } from "../handlers/audit-export.ts";
import { ORGANIZATION, type ReadRoute, type Resource, type ResultType, type RouteEntry } from "../route.ts";

const entry: Resource = {
  name: "AuditEntry",
  fields: {
    id,
    created_at: time,
    organization_id: id.nullable(),
    actor_id: id,
    actor_kind: text,
    action: text,
    entity_type: text,
    entity_id: text.nullable(),
    before: z.unknown(),
    after: z.unknown(),
    client_address: text.nullable(),
    user_agent: text.nullable(),
    request_id: text.nullable(),
    impersonation_id: id.nullable(),
  },
};

const chain: ResultType = {
  name: "AuditChain",
  type: "audit_chain",
  nullable: ["unsealed_since", "checkpoint_hash", "checkpoint_signed_at"],
  except: { sealed_entries: z.int(), unsealed_entries: z.int() },
  // The driver gives a bigint as text.
  expressions: { sealed_entries: "r.sealed_entries::float8", unsealed_entries: "r.unsealed_entries::float8" },
};

const entries = {
  method: "get",
  from: "audit_log",
  pageBy: "id",
  isNewestFirst: true,
  query: {
    actor_id: id.optional(),
    actor_kind: text.optional(),
    action: text.optional(),
    entity_type: text.optional(),
    entity_id: text.optional(),
    request_id: text.optional(),
    impersonation_id: id.optional(),
    since: moment,
    until: moment,
  },
  columns: { since: "created_at", until: "created_at" },
  operators: { since: ">=", until: "<" },
  returns: entry,
} satisfies Partial<ReadRoute>;

const listAuditEntries: ReadRoute = {
  ...entries,
  name: "listAuditEntries",
  path: `${ORGANIZATION}/audit-log`,
  summary: "The audit log, newest first",
  permission: "audit_log.view_org",
};

export const auditRoutes: RouteEntry[] = [
  listAuditEntries,
  {
    name: "exportAuditLog",
    method: "get",
    path: `${ORGANIZATION}/audit-log/export`,
    summary: "Download the audit log, oldest first",
    query: { ...entries.query, format: z.enum(["csv", "jsonl"], "must be csv or jsonl").default("jsonl") },
    download: auditExport(listAuditEntries),
    mediaTypes: [JSON_LINES, "text/csv"],
  },
  {
    name: "auditChainStatus",
    method: "get",
    path: `${ORGANIZATION}/audit-log/chain`,
    summary: "How far the audit log is sealed",
    call: "audit_chain_status",
    returns: chain,
  },
  {
    ...entries,
    name: "listPlatformAuditEntries",
    path: "/superadmin/audit-log",
    summary: "The entries that belong to no organization, such as sign-ins",
    where: "r.organization_id is null",
  },
];
