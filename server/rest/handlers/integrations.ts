import { randomBytes } from "node:crypto";
import type { Request } from "express";
import { createKeyring, type Keyring } from "../../core/keyring.ts";
import { call } from "../../database/call.ts";
import { asGatewayIn } from "../../http/gate.ts";
import { servicesOf } from "../../http/visit.ts";
import type { Row } from "../route.ts";

const keyBinding = (organizationId: unknown): string => `vault key ${organizationId}`;
const rowBinding = (organizationId: unknown, id: unknown): string => `integration ${organizationId} ${id}`;

/** The organization's own key. It is unwrapped for each request, and kept nowhere. */
function unwrap(request: Request, organizationId: unknown, wrapped: string): Keyring {
  return createKeyring(servicesOf(request).keyring.decrypt(Buffer.from(wrapped, "hex"), keyBinding(organizationId)));
}

/** Creates an integration, or updates the one that `args` names. */
export function saveIntegration(request: Request, { api_key, ...args }: Row): Promise<Row> {
  const { organization_id } = args;
  const offered_key = servicesOf(request).keyring.encrypt(randomBytes(32).toString("hex"), keyBinding(organization_id));

  return asGatewayIn(request, organization_id, async (client) => {
    const vault = await call<{ encrypted_key: string; new_id: string }>(client, "postern_private.open_vault", {
      organization_id,
      offered_key,
    });
    const key = unwrap(request, organization_id, vault.encrypted_key);
    const integration_id = args.integration_id ?? vault.new_id;
    const sealed_api_key = api_key && key.encrypt(String(api_key), rowBinding(organization_id, integration_id));
    const name = args.integration_id ? "postern_private.update_integration" : "postern_private.create_integration";
    return call(client, name, { ...args, integration_id, sealed_api_key });
  });
}

/** Nothing is decrypted until its audit entry has committed. */
export async function revealIntegrations(request: Request, args: Row): Promise<Row[]> {
  const { organization_id } = args;
  const { encrypted_key, integrations } = await asGatewayIn(request, organization_id, (client) =>
    call<{ encrypted_key: string; integrations: Row[] }>(client, "postern_private.reveal_integrations", args),
  );
  if (integrations.length === 0) return [];

  const key = unwrap(request, organization_id, encrypted_key);
  return integrations.map(({ sealed_api_key, ...integration }) => ({
    ...integration,
    api_key: key.decrypt(Buffer.from(String(sealed_api_key), "hex"), rowBinding(organization_id, integration.id)),
  }));
}
