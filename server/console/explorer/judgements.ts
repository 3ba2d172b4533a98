import { PosternError } from "../../core/errors.ts";
import { asked, select, type View } from "../view.ts";

export interface Rule {
  target: string;
  column_name: string | null;
  name: string;
  effect: string;
  actions: string;
  rule: string;
  sql: string | null;
}

/** A row as the admin may read it. Both fields are JSON text, so that no digit is lost on the way back. */
export interface ReadableRow {
  row_key: string;
  row_values: string;
  /** Each column's name and text. */
  cells: [string, string | null][];
}

/** One line of postern.explain. */
export interface Line {
  principal_id: string | null;
  allowed: boolean;
  name: string;
  effect: string;
  column_name: string | null;
  rule: string;
  verdict: boolean | null;
  decided_by: string | null;
  span: [number, number] | null;
}

export interface Judgement {
  action: string;
  lines: Line[];
  /** Those of all the people asked about who may. */
  allowed: (string | null)[];
}

const ROWS = `
  select r.row_key, r.row_values::text,
    (select json_agg(json_build_array(c.key, left(c.value, 200))) from json_each_text(r.row_values) c) as cells
  from postern.readable_rows($1, search => $2, key => $3) r`;

// The functions take their people from this subquery, so the address is set before they run.
const PEOPLE = "(select unnest($4::uuid[]), set_config('postern.assumed_address', $5, true)) as person (id)";
const EXPLAIN = `select person.id as principal_id, e.* from ${PEOPLE}, postern.explain($1, $2, $3::text, person.id) e`;
const ALLOWED = `select person.id from ${PEOPLE}, postern.can_as($1, $2, $3::text, person.id) as allowed where allowed`;

export function readRows(
  view: View,
  table: string,
  { search, key }: { search?: string; key?: string },
): Promise<ReadableRow[]> {
  return select(view, ROWS, [table, search, key]);
}

const NAMING_COLUMN = /^(title|name|label|subject|display_name|body|description|summary)$/;

export function rowName({ cells, row_key }: ReadableRow): string {
  const [, name] = cells.find(([column, text]) => text && NAMING_COLUMN.test(column)) ?? [];
  return [...(name ?? Object.values(JSON.parse(row_key)).join(", "))].slice(0, 60).join("");
}

const BUILT_IN = ["all", "read", "list", "detail", "create", "update", "post-update", "delete", "share"];

/** Those of the table's rules, with read split in two, and share and the app's own added, only where the rules do so. */
export function actionsOf(rules: Rule[]): string[] {
  const named = new Set(rules.flatMap(({ actions }) => actions.split(",")));
  return [
    ...(named.has("list") || named.has("detail") ? ["list", "detail"] : ["read"]),
    "create",
    "update",
    "delete",
    ...(named.has("share") ? ["share"] : []),
    ...[...named].filter((action) => action && !BUILT_IN.includes(action)).sort(),
  ];
}

/**
 * The reasons for one person, and the verdicts for the others. Create is judged for a new row with the same values.
 * A person who is null is an anonymous caller.
 */
export async function judge(
  view: View,
  table: string,
  row: ReadableRow,
  action: string,
  person: string | null,
  others: (string | null)[],
): Promise<Judgement> {
  const key = action === "create" ? row.row_values : row.row_key;
  const about = (people: (string | null)[]): unknown[] => [table, action, key, people, asked(view, "address")];
  try {
    const lines = await select<Line>(view, EXPLAIN, about([person]));
    const allowed = (await select<{ id: string | null }>(view, ALLOWED, about(others))).map(({ id }) => id);
    return { action, lines, allowed: lines[0]?.allowed ? [person, ...allowed] : allowed };
  } catch (error) {
    // The row that would be made is not this admin's to inspect, as when it would be another tenant's.
    if (action === "create" && error instanceof PosternError && error.code === "not_found")
      return { action, lines: [], allowed: [] };
    throw error;
  }
}
