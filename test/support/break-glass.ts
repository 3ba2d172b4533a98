import { superadmin } from "./functions.ts";

/** A superadmin who has broken the glass of this organization. */
export async function breakGlass(db, organization) {
  const operator = await superadmin(db);
  const opening = "select session_token from postern_public.break_glass($1, 'Handling an incident')";
  return db.actor(await operator.value(opening, [organization.id]), { id: operator.id }, organization.id);
}
