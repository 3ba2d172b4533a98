import { withTransaction } from "../../server/database/transaction.ts";
import { superadmin } from "./functions.ts";

/** An actor whose SQL runs in the context that the gate gives a superadmin who has broken the glass. */
export async function breakGlass(db, organization) {
  const { id } = await superadmin(db);
  const context = {
    principal_id: id,
    actor_id: id,
    impersonation_id: crypto.randomUUID(),
    credential_kind: "impersonation",
    break_glass: true,
    organization_id: organization.id,
  };
  const value = (text, values) =>
    withTransaction(db.pools.owner, async (client) => {
      await client.query("select postern_private.set_context($1)", [context]);
      return Object.values((await client.query(text, values)).rows[0])[0];
    });
  return { id, organizationId: organization.id, value };
}
