import { z } from "zod";

// These check a value's type only. What it may hold is for SQL to say, so that GraphQL says the same.

export const text = z.string();
export const texts = z.array(text);
export const flag = z.boolean();
export const count = z.int32();
export const id = z.guid("must be a UUID");
export const time = z.iso.datetime({
  offset: true,
  error: "must be a time with its zone, such as 2030-01-31T12:00:00Z",
});

export const FIELD_BY_SQL_TYPE: Record<string, z.ZodType> = {
  text,
  "text[]": texts,
  boolean: flag,
  integer: count,
  uuid: id,
  "timestamp with time zone": time,
};

/** In a PATCH, null clears a field. The functions take null for "as it is", and an empty string to clear. */
export const clearable = text
  .nullable()
  .transform((value) => value ?? "")
  .optional();

/** A filter in a query string. */
export function oneOf(...values: [string, ...string[]]): z.ZodType {
  return z.enum(values, `must be one of ${values.join(", ")}`).optional();
}

/** A day starts in UTC. An unescaped + in a query string arrives as a space. */
export const moment = text
  .transform((value) => value.replace(/^\d{4}-\d\d-\d\d$/, "$&T00:00:00Z").replace(/ (?=\d\d:\d\d$)/, "+"))
  .pipe(time)
  .optional();
