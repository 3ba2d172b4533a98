import { closed, each, forSignedIn } from "../access.ts";

export async function furnish(_db, victim) {
  const sessionId = await victim.owner.value("select postern.session_id()");
  return { samples: { session_id: sessionId, password_min_length: 20 }, secrets: [sessionId] };
}

export const operations = {
  mySessions: forSignedIn(),
  ...each("revokeSession signInPolicy updateSignInPolicy", closed()),
};
