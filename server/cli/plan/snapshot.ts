// What postern_private.plan_snapshot gives. Names are quoted as SQL needs them, unless they are called bare.

export interface Rule {
  kind: string;
  target: string;
  name: string | null;
  definition: Record<string, unknown>;
}

export interface Table {
  name: string;
  bare_name: string;
  alias: string;
  columns: string[];
  key: [bare: string, quoted: string][];
  tenant_column: string | null;
  is_protected: boolean;
  has_drifted: boolean;
  /** The whole condition of each action. */
  actions: Record<string, string>;
  /** What the result of an update must pass besides. */
  result: string | null;
  fields: Record<string, { read?: string; update?: string }>;
  /** The value that an insert gives a column, in place of the one that was sent. */
  fills: Record<string, string>;
}

/** A view, or all the functions of one name. */
export interface Definition {
  /** Bare, as the name is. */
  schema: string;
  name: string;
  kind: "function" | "view";
  /** What follows the name in each statement that makes it. */
  bodies: string[];
  /** Whether what it names must exist when it is made. */
  is_parsed?: boolean;
  is_immutable?: boolean;
  is_exposed?: boolean;
  /** Of a plan's copy, the schema of its original. */
  origin?: string;
  /** Of a view that can() reads. It has a `unique_key` if its columns are one. */
  delegation?: { table: string; alias: string; columns: string[]; condition: string; unique_key: string[] | null };
}

export interface Snapshot {
  rules: Rule[];
  locks: string[];
  tables: Table[];
  definitions: Definition[];
  foreign_policies: { table: string; name: string; binds_callers: boolean; sql: string }[];
}
