import { createKeyring } from "../../../server/core/keyring.ts";
import { SECRET } from "../../support/server.ts";
import { closed, each } from "../access.ts";

const VAULT_KEY = "0b".repeat(32);

export async function furnish(db, victim) {
  const id = crypto.randomUUID();
  await db.sql("insert into postern_private.vault_keys values ($1, $2)", [
    victim.id,
    createKeyring(SECRET).encrypt(VAULT_KEY, `vault key ${victim.id}`),
  ]);
  await db.sql("insert into postern_private.integrations values ($1, $2, 'crm', 'confidential', $3)", [
    id,
    victim.id,
    createKeyring(VAULT_KEY).encrypt("confidential", `integration ${victim.id} ${id}`),
  ]);
  return { samples: { integration_id: id, service: "crm", api_key: "key" }, secrets: [id] };
}

export const operations = each(
  "listIntegrations createIntegration updateIntegration deleteIntegration revealIntegrations",
  closed(),
);
