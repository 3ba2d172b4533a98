import { closed, forSignedIn } from "../access.ts";

export async function furnish(db, victim) {
  const receipt = crypto.randomUUID();
  await db.sql("select postern.configure('owners_may_export', true)");
  await db.sql(
    "insert into postern_private.organization_exports values (postern_private.digest($1), $2, now() - interval '31 days')",
    [receipt, victim.id],
  );
  return { samples: { receipt } };
}

export const operations = {
  exportMyData: forSignedIn(),
  deleteMyAccount: forSignedIn({ by: "colleague", refusal: "last_owner" }),
  exportOrganization: closed(),
  purgeOrganization: closed({ by: "inside", isUnaudited: true }),
};
