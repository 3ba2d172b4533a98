import type { Request } from "express";
import { secretBinding } from "../../../auth/providers/client.ts";
import { invalidField } from "../../../core/errors.ts";
import { call } from "../../../database/call.ts";
import { asHolder } from "../../../http/gate.ts";
import { servicesOf } from "../../../http/visit.ts";
import { flag, text } from "../../fields.ts";
import { ORGANIZATION, type ResultType, type RouteEntry, type Row } from "../../route.ts";

const provider: ResultType = { name: "SignInProvider", type: "sign_in_provider", nullable: ["organization_id"] };

const issuer: ResultType = { name: "OutsideIssuer", type: "outside_issuer" };

function saveProvider(request: Request, { client_secret, ...args }: Row): Promise<Row> {
  const secret = String(client_secret).trim();
  if (!secret || secret.length > 4000) throw invalidField("client_secret", "must be from 1 to 4000 characters");
  return asHolder(request, async (client) => {
    const id = await call<string>(client, "postern_private.authorize_provider_change", {
      organization_id: args.organization_id ?? null,
      provider: args.provider,
    });
    const encrypted_client_secret = servicesOf(request).keyring.encrypt(secret, secretBinding(id));
    return call<Row>(client, "postern_private.save_provider", { ...args, id, encrypted_client_secret });
  });
}

function routesFor(owner: "Organization" | "Platform", base: string, from: string): RouteEntry[] {
  const whose = `the ${owner.toLowerCase()}'s`;
  return [
    {
      name: `list${owner}Providers`,
      method: "get",
      path: `${base}/providers`,
      summary: `List ${whose} OpenID providers`,
      from,
      pageBy: "id",
      returns: provider,
    },
    {
      name: `save${owner}Provider`,
      method: "put",
      path: `${base}/providers/{provider}`,
      summary: `Add or replace one of ${whose} providers`,
      handle: saveProvider,
      body: {
        client_id: text,
        client_secret: text,
        preset: text.nullish(),
        issuer: text.nullish(),
        tenant_id: text.nullish(),
        label: text.nullish(),
        scopes: text.nullish(),
        bind_to_ip: flag.nullish(),
      },
      returns: provider,
    },
    {
      name: `remove${owner}Provider`,
      method: "delete",
      path: `${base}/providers/{provider}`,
      summary: "Remove a provider, with its links and their sessions",
      call: "remove_sign_in_provider",
    },
  ];
}

export const signInProviderRoutes: RouteEntry[] = [
  ...routesFor("Organization", ORGANIZATION, "sign_in_providers($1)"),
  ...routesFor("Platform", "/superadmin", "sign_in_providers()"),
  {
    name: "listIssuers",
    method: "get",
    path: "/superadmin/issuers",
    summary: "The outside issuers",
    from: "outside_issuers()",
    pageBy: "name",
    returns: issuer,
  },
  {
    name: "registerIssuer",
    method: "put",
    path: "/superadmin/issuers/{name}",
    summary: "Accept another service's JWTs as bearer tokens",
    call: "register_issuer",
    except: { trust_email: flag.optional(), trust_mfa: flag.optional(), subject_is_id: flag.optional() },
    returns: issuer,
  },
  {
    name: "removeIssuer",
    method: "delete",
    path: "/superadmin/issuers/{name}",
    summary: "Refuse an issuer's JWTs from now on",
    call: "remove_issuer",
  },
];
