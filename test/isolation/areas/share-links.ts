import { call } from "../../support/functions.ts";
import { closed, each, forSignedIn } from "../access.ts";

const LETTERS = `
  create table public.letters (id uuid primary key default postern.uuid_v7(), organization_id uuid not null);
  select postern.protect('public.letters', tenant_column => 'organization_id');
  select postern.allow('public.letters', 'read,share', 'auth.is_staff || sharedWithMe()')`;

export async function furnish(db, victim) {
  if (!(await db.value("select to_regclass('public.letters')"))) await db.sql(LETTERS);
  const key = await db.value("insert into public.letters (organization_id) values ($1) returning id", [victim.id]);
  const args = { table: "public.letters", key, email: "guest@example.test", title: "confidential" };
  const link = await call(victim.owner, "create_share_link", args);
  // Its receipt would change the victim in the middle of the walk.
  await db.sql("delete from postern_private.mail where template = 'share-link' and organization_id = $1", [victim.id]);
  return { samples: { share_link_id: link.id, letter_id: key }, secrets: [link.id, key] };
}

export const operations = {
  ...each("shareLinks listShareLinks", forSignedIn()),
  shareLink: closed({ args: ({ share_link_id }) => ({ id: share_link_id }) }),
  revokeShareLink: closed(),
  createShareLink: closed({ args: ({ letter_id }) => ({ table: "public.letters", key: letter_id }) }),
};
