import { closed, each, forAnyone, forSignedIn } from "../access.ts";

export async function furnish(db, victim) {
  const samples = { source_id: victim.owner.id, type: "confidential", target_id: crypto.randomUUID(), claims: {} };
  await db.sql("insert into postern_public.relationships values ($1, $2, $3, $4)", [
    victim.id,
    samples.source_id,
    samples.type,
    samples.target_id,
  ]);
  return { samples, secrets: [samples.target_id] };
}

export const operations = {
  can: forAnyone({ args: ({ letter_id }) => ({ table: "public.letters", action: "read", key: letter_id }) }),
  relationships: forSignedIn(),
  ...each("relationship deleteRelationship setMemberClaims", closed()),
  createRelationship: closed({
    args: ({ source_id, target_id }, victim) => ({
      relationship: { organizationId: victim.id, sourceId: source_id, type: "new", targetId: target_id },
    }),
  }),
};
