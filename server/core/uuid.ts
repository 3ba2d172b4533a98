import { PosternError } from "./errors.ts";

const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i;

export const isUuid = (text: string): boolean => UUID.test(text);

export function requireUuid(text: string, what: string): string {
  if (!isUuid(text.trim())) throw new PosternError("invalid_id", { message: `${what} must be a UUID.` });
  return text.trim().toLowerCase();
}
