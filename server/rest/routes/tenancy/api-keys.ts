import { z } from "zod";
import { id, text, texts, time } from "../../fields.ts";
import { ORGANIZATION, type Resource, type RouteEntry, type Shape } from "../../route.ts";

const serviceAccount: Resource = {
  name: "ServiceAccount",
  fields: { id, organization_id: id, kind: z.enum(["service_account", "agent"]), name: text, created_at: time },
  expressions: { name: "r.display_name" },
};

const keyFields: Shape = {
  id,
  principal_id: id,
  organization_id: id.nullable(),
  name: text,
  prefix: text,
  permissions: texts.nullable(),
  created_at: time,
  expires_at: time.nullable(),
};

const apiKey: Resource = {
  name: "ApiKey",
  fields: { ...keyFields, last_used_at: time.nullable(), revoked_at: time.nullable() },
  computed: { table: "api_keys", fields: ["last_used_at"] },
};

const newApiKey: Resource = { name: "NewApiKey", fields: { ...keyFields, key: text } };

const creation: Shape = { name: text, permissions: texts.nullish(), expires_at: time.nullish() };

export const apiKeyRoutes: RouteEntry[] = [
  {
    name: "listServiceAccounts",
    method: "get",
    path: `${ORGANIZATION}/service-accounts`,
    summary: "The service accounts and agents",
    from: "service_accounts($1)",
    pageBy: "id",
    permission: "organizations.manage_service_accounts",
    returns: serviceAccount,
  },
  {
    name: "createServiceAccount",
    method: "post",
    path: `${ORGANIZATION}/service-accounts`,
    summary: "Create a service account or an agent",
    call: "create_service_account",
    status: 201,
    returns: serviceAccount,
  },
  {
    name: "deleteServiceAccount",
    method: "delete",
    path: `${ORGANIZATION}/service-accounts/{principal_id}`,
    summary: "Retire a service account or an agent",
    call: "delete_service_account",
  },
  {
    name: "listApiKeys",
    method: "get",
    path: `${ORGANIZATION}/access-keys`,
    summary: "Every key that works in the organization",
    from: "api_keys",
    pageBy: "id",
    permission: "organizations.manage_service_accounts",
    query: { principal_id: id.optional() },
    returns: apiKey,
  },
  {
    name: "createApiKey",
    method: "post",
    path: `${ORGANIZATION}/access-keys`,
    summary: "Make a key for a service account, or for yourself",
    call: "create_api_key",
    body: { ...creation, principal_id: id.nullish() },
    status: 201,
    returns: newApiKey,
  },
  {
    name: "rotateApiKey",
    method: "post",
    path: `${ORGANIZATION}/access-keys/{api_key_id}/rotate`,
    summary: "Replace a service account's key",
    call: "rotate_api_key",
    status: 201,
    returns: newApiKey,
  },
  {
    name: "revokeApiKey",
    method: "delete",
    path: `${ORGANIZATION}/access-keys/{api_key_id}`,
    summary: "End any key that works in the organization",
    call: "revoke_api_key",
  },
  {
    name: "listMyApiKeys",
    method: "get",
    path: "/me/api-keys",
    summary: "Your own keys",
    from: "api_keys",
    where: "r.principal_id = (select postern.principal_id())",
    pageBy: "id",
    returns: apiKey,
  },
  {
    name: "createMyApiKey",
    method: "post",
    path: "/me/api-keys",
    summary: "Make a key for yourself, in the current organization",
    call: "create_api_key",
    body: creation,
    status: 201,
    returns: newApiKey,
  },
  {
    name: "rotateMyApiKey",
    method: "post",
    path: "/me/api-keys/{api_key_id}/rotate",
    summary: "Replace one of your keys",
    call: "rotate_api_key",
    status: 201,
    returns: newApiKey,
  },
  {
    name: "revokeMyApiKey",
    method: "delete",
    path: "/me/api-keys/{api_key_id}",
    summary: "End one of your keys",
    access: "outsider",
    call: "revoke_api_key",
  },
];
