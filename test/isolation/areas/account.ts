import { uniqueName } from "../../support/cluster.ts";
import { closed, each, forSignedIn } from "../access.ts";

export async function furnish(db, victim) {
  const address = `${uniqueName("second")}@example.test`;
  const id = await db.value(
    "insert into postern_public.emails (principal_id, address, verified_at) values ($1, $2, now()) returning id",
    [victim.owner.id, address],
  );
  return { samples: { second_email_id: id }, secrets: [address] };
}

export const operations = {
  getSignInPolicy: closed(),
  ...each("myEmails updateProfile addEmail", forSignedIn({ args: () => ({ email: "added@example.test" }) })),
  ...each("makeEmailPrimary removeEmail", closed({ args: (samples) => ({ email_id: samples.second_email_id }) })),
};
