import { act, call } from "../../support/functions.ts";
import { closed, each, forSignedIn } from "../access.ts";

const TERMS = { version: "1", body: "confidential" };

/** Only a dedicated organization has terms, so these operations get one as their victim. */
async function dedicatedVictim(db, { superadmin }) {
  const slug = crypto.randomUUID();
  const args = { name: slug, slug, tenancy_mode: "dedicated", owner_email: "owner@example.test" };
  const victim = await call(superadmin, "create_organization", args);
  await act(superadmin.in(victim), "activate_organization");
  const terms = await act(superadmin.in(victim), "publish_organization_terms", TERMS);

  const id = await db.value("select id from postern_public.principals where organization_id = $1", [victim.id]);
  const token = await db.value("select postern.issue_token($1)", [id]);
  await db.sql("select postern_private.accept_terms($1, '1')", [token]);
  return {
    samples: { ...TERMS, id: terms.id, terms_id: terms.id, organization_id: victim.id, principal_id: id },
    actor: db.actor(token).in(victim),
  };
}

export const operations = {
  ...each("termsVersions termsAcceptances", forSignedIn({ elsewhere: dedicatedVictim })),
  ...each(
    "publishOrganizationTerms termsVersion termsVersionByOrganizationIdAndVersion termsAcceptance",
    closed({ elsewhere: dedicatedVictim }),
  ),
};
