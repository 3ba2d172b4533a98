import { breakGlass } from "../../support/break-glass.ts";
import { closed, each, forSignedIn } from "../access.ts";

export async function furnish(db, victim) {
  const target = await victim.add("customer");
  const opening =
    "select (session).id, session_token from postern_public.open_impersonation($1, $2, 'confidential reason')";
  const { id, session_token } = await victim.owner.one(opening, [victim.id, target.id]);
  await db.actor(session_token).sql("select");
  return {
    // Not as impersonation_id, which is also a filter that an outsider's own audit log would repeat.
    samples: { impersonation: id, target_principal_id: target.id, reason: "A good reason" },
    secrets: [id, target.id],
    actors: { target, inside: await breakGlass(db, victim) },
  };
}

const args = ({ impersonation }) => ({ id: impersonation, impersonation_id: impersonation });

export const operations = {
  ...each("openImpersonation closeImpersonation listImpersonations impersonationSession", closed({ args })),
  impersonationSessions: forSignedIn(),
  breakGlass: closed({ by: "superadmin" }),
  ...each("accessHistory accessEntries", forSignedIn({ by: "target", args })),
};
