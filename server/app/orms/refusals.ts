import { fromDatabase, PosternError } from "../../core/errors.ts";

const INSUFFICIENT_PRIVILEGE = "42501";

interface Wrapper extends Error {
  meta?: { driverAdapterError?: unknown };
}

interface PrismaCause {
  originalCode?: string;
  originalMessage?: string;
  detail?: string;
}

/** Only an ORM's own wrappers are opened. An app's error stays the app's, whatever caused it. */
export function unwrap(error: unknown): unknown {
  if (!(error instanceof Error)) return error;
  const { name, meta, cause } = error as Wrapper;
  const isFromDrizzle = "query" in error && "params" in error;
  if (isFromDrizzle) return cause;
  if (meta?.driverAdapterError) return unwrap(meta.driverAdapterError);
  if (name !== "DriverAdapterError") return error;

  const { originalCode, originalMessage, detail } = (cause ?? {}) as PrismaCause;
  return Object.assign(new Error(originalMessage), { code: originalCode, detail });
}

/**
 * The refusal in an error from pg, Prisma, Drizzle or Kysely, or undefined if it is none.
 * One by row-level security, or for want of a grant, has the code `forbidden`.
 */
export function refusalOf(error: unknown): PosternError | undefined {
  if (error instanceof PosternError) return error;
  const inner = fromDatabase(unwrap(error));
  if (inner instanceof PosternError) {
    return new PosternError(inner.code, { message: inner.message, fields: inner.fields, cause: error });
  }
  if (inner instanceof Error && "code" in inner && inner.code === INSUFFICIENT_PRIVILEGE) {
    return new PosternError("forbidden", { message: "You are not allowed to do that.", cause: error });
  }
  return undefined;
}
