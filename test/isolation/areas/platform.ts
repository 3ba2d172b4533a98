import { closed, each } from "../access.ts";

export async function furnish(db) {
  const mail_id = await db.value(`
    insert into postern_private.mail (template, recipient, status)
    values ('sign-up-closed', 'confidential@example.test', 'failed')
    returning id`);
  return { samples: { mail_id }, secrets: [mail_id] };
}

export const operations = each(
  "listPlatformUsers platformUsers blockPrincipal unblockPrincipal listMailDeliveries mailDeliveries retryMail",
  closed({ by: "superadmin" }),
);
