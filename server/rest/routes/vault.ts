import { clearable, id, text, time } from "../fields.ts";
import { revealIntegrations, saveIntegration } from "../handlers/integrations.ts";
import { ORGANIZATION, type Resource, type RouteEntry } from "../route.ts";

const integration: Resource = {
  name: "Integration",
  fields: { id, organization_id: id, service: text, title: text.nullable(), created_at: time, updated_at: time },
};

// Checked here, since SQL never sees it.
const apiKey = text.max(16_384, "must be at most 16384 characters").regex(/\S/, "is required");

export const vaultRoutes: RouteEntry[] = [
  {
    name: "listIntegrations",
    method: "get",
    path: `${ORGANIZATION}/integrations`,
    summary: "What the vault holds, without the keys",
    from: "list_integrations($1)",
    pageBy: "id",
    returns: integration,
  },
  {
    name: "createIntegration",
    method: "post",
    path: `${ORGANIZATION}/integrations`,
    summary: "Put a third party's key in the vault",
    body: { service: text, title: text.nullish(), api_key: apiKey },
    handle: saveIntegration,
    status: 201,
    returns: integration,
  },
  {
    name: "updateIntegration",
    method: "put",
    path: `${ORGANIZATION}/integrations/{integration_id}`,
    summary: "Replace a key in the vault, or rename it",
    body: { service: text.optional(), title: clearable, api_key: apiKey.optional() },
    handle: saveIntegration,
    returns: integration,
  },
  {
    name: "deleteIntegration",
    method: "delete",
    path: `${ORGANIZATION}/integrations/{integration_id}`,
    summary: "Remove a key from the vault",
    call: "delete_integration",
  },
  {
    name: "revealIntegrations",
    method: "get",
    path: `${ORGANIZATION}/api-keys`,
    summary: "The vault's keys in the clear. Audited and limited",
    query: { service: text.optional(), integration_id: id.optional() },
    handle: revealIntegrations,
    isMany: true,
    returns: { name: "RevealedIntegration", fields: { ...integration.fields, api_key: text } },
  },
];
