/** One user as the file has them, under keys from `toKey`, or what kept them from being read. */
export type Entry = { line: number; fields: Record<string, unknown> } | { line: number; problem: string };

export const MAX_ENTRY_LENGTH = 1_000_000;

/** Makes email_verified, emailVerified and "Email Verified" one key. Auth0's _id stays apart from id. */
export function toKey(name: string): string {
  return name
    .trim()
    .toLowerCase()
    .replace(/(?!^_)[^a-z0-9]/g, "");
}

export const EMAIL_KEYS: string[] = ["email", "emailaddress", "primaryemailaddress", "emailadres", "mail"];
