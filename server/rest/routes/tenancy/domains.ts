import type { Request } from "express";
import { z } from "zod";
import { lookUpTxt } from "../../../../worker/index.ts";
import { PosternError } from "../../../core/errors.ts";
import { call } from "../../../database/call.ts";
import { asGatewayIn } from "../../../http/gate.ts";
import { servicesOf } from "../../../http/visit.ts";
import { id, text, time } from "../../fields.ts";
import { ORGANIZATION, type Resource, type RouteEntry, type Row } from "../../route.ts";
import { selectList } from "../../statements.ts";

const domain: Resource = {
  name: "Domain",
  fields: {
    id,
    organization_id: id,
    domain: text,
    domain_type: text,
    status: z.enum(["pending", "verified", "failed"]),
    txt_host: text,
    verification_token: id,
    verified_at: time.nullable(),
    last_check_at: time.nullable(),
    created_at: time,
    updated_at: time,
  },
  computed: { table: "domains", fields: ["txt_host"] },
};

/** Two transactions, so that no connection is held while the DNS answers. */
async function verifyNow(request: Request, args: Row): Promise<Row> {
  const host = await asGatewayIn(request, args.organization_id, (client) =>
    call<string>(client, "postern_private.begin_domain_check", args),
  );
  const records = await lookUpTxt(host, servicesOf(request).config.dnsServers);

  const record = `select ${selectList(domain)} from postern_private.record_domain_check($1, $2) r where r.id is not null`;
  const { rows } = await asGatewayIn(request, args.organization_id, (client) =>
    client.query(record, [args.domain_id, records]),
  );
  if (!rows[0]) throw new PosternError("not_found");
  return rows[0];
}

export const domainRoutes: RouteEntry[] = [
  {
    name: "listDomains",
    method: "get",
    path: `${ORGANIZATION}/domains`,
    summary: "The custom domains",
    from: "domains",
    pageBy: "id",
    permission: "organizations.manage_domains",
    returns: domain,
  },
  {
    name: "addDomain",
    method: "post",
    path: `${ORGANIZATION}/domains`,
    summary: "Claim a domain, and get the TXT record that proves it",
    call: "add_domain",
    status: 201,
    returns: domain,
    beside: {
      fields: { verification: z.object({ txt_host: text, txt_value: text }) },
      from: (claim) => ({ verification: { txt_host: claim.txt_host, txt_value: claim.verification_token } }),
    },
  },
  {
    name: "verifyDomain",
    method: "post",
    path: `${ORGANIZATION}/domains/{domain_id}/verify`,
    summary: "Look for the TXT record now",
    handle: verifyNow,
    returns: domain,
  },
  {
    name: "removeDomain",
    method: "delete",
    path: `${ORGANIZATION}/domains/{domain_id}`,
    summary: "Give a domain up",
    call: "remove_domain",
  },
];
