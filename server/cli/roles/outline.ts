import { z } from "zod";

// This checks a file's outline and fills in its defaults. What the values may be is for SQL to say.

const text = z.string("must be text");
const flag = z.boolean("must be true or false");
const count = z.int32("must be a whole number");

/** A key with nothing after it is an empty list, and one name is a list of it. */
function listOf<T extends z.ZodType>(item: T): z.ZodType<z.output<T>[]> {
  const asList = (value: unknown): unknown => (typeof value === "string" ? [value] : (value ?? []));
  return z.preprocess(asList, z.array(item, "must be a list")).default([]);
}

function entriesOf<Shape extends z.ZodRawShape>(shape: Shape): z.ZodType<Entry[]> {
  const entry = z.strictObject({ name: text, ...shape }, "must be an object with a name") as z.ZodType<Entry>;
  return listOf(entry).superRefine((entries, context) => {
    const names = entries.map(({ name }) => name.trim().toLowerCase());
    names.forEach((name, index) => {
      if (names.indexOf(name) < index)
        context.addIssue({ code: "custom", path: [index, "name"], message: `${name} is used twice` });
    });
  });
}

export interface Entry {
  name: string;
  [key: string]: unknown;
}

export const SECTIONS = ["roles", "groups", "workspaces"] as const;

export type RolesDocument = Record<(typeof SECTIONS)[number], Entry[]>;

export const outline: z.ZodType<RolesDocument> = z.strictObject(
  {
    roles: entriesOf({
      title: text.nullish(),
      description: text.nullish(),
      is_staff: flag.default(true),
      inherits: listOf(text),
      permissions: listOf(z.union([text, z.record(text, z.unknown())], "must be a grant, or a permission's code")),
    }),
    groups: entriesOf({ title: text.nullish(), roles: listOf(text) }),
    workspaces: entriesOf({
      node_types: listOf(text),
      anonymous_interfaces: listOf(text),
      allow_invitations: flag.default(true),
      invitation_expiry_days: count.default(7),
      allow_access_requests: flag.default(false),
      require_approval: flag.default(true),
      max_pending_requests: count.default(100),
      default_roles: listOf(text),
    }),
  },
  "must be an object with roles, and perhaps groups and workspaces",
);
