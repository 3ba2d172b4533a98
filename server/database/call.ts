import type { ClientBase } from "pg";
import { PosternError } from "../core/errors.ts";

export type Queryable = Pick<ClientBase, "query">;

/** A refusal that a function returned instead of raising, because its writes must be kept. */
export class RecordedRefusal extends PosternError {}

/**
 * Calls one SQL function with named arguments, and gives its result as JSON. An argument that is
 * undefined is left to its default. The names come from our code, and never from a request.
 */
export async function call<T = unknown>(
  client: Queryable,
  name: string,
  args: Record<string, unknown> = {},
): Promise<T> {
  const given = Object.entries(args).filter(([, value]) => value !== undefined);
  const list = given.map(([key], index) => `"${key}" => $${index + 1}`).join(", ");
  const { rows } = await client.query(
    `select to_jsonb(${name}(${list})) as result`,
    given.map(([, value]) => value),
  );
  const result = rows[0]?.result;
  if (typeof result?.refused === "string")
    throw new RecordedRefusal(result.refused, { retryAfter: result.retry_after });
  return result;
}
