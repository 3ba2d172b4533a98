import { here, select, type View } from "../view.ts";
import { type Line, type ReadableRow, readRows, rowName } from "./judgements.ts";

// The rows that a right is inherited through, which explain gives as lines with the effect "via".

export interface Step {
  action: string;
  table: string;
  /** Empty where explain withholds it. */
  key: string;
  rule: string;
  /** Only for a row that the admin may read. */
  row?: { name: string; link: string };
}

/** A number stands for that many steps that are left out. */
export type Chain = (Step | number)[];

interface KeyedTable {
  table_name: string;
  primary_key: string[] | null;
}

/** As in `read on app."My folders" 7`. */
const DESCRIPTION = /^(\S+) on ((?:"[^"]*"|[^\s"])+) ?(.*)$/s;
const STEPS_AT_EACH_END = 4;

function stepOf({ decided_by, rule }: Line): Step {
  const [, action = "", table = "", key = ""] = DESCRIPTION.exec(decided_by ?? "") ?? [];
  return { action, table, key, rule };
}

/** The two ends say most: where the row is, and what granted it. */
function shortened(steps: Step[]): Chain {
  const between = steps.length - 2 * STEPS_AT_EACH_END;
  if (between < 2) return steps;
  return [...steps.slice(0, STEPS_AT_EACH_END), between, ...steps.slice(-STEPS_AT_EACH_END)];
}

async function findRow(view: View, { table, key }: Step, tables: KeyedTable[]): Promise<ReadableRow | undefined> {
  const columns = tables.find(({ table_name }) => table_name === table)?.primary_key ?? [];
  const values = columns.length === 1 ? [key] : key.split(", ");
  if (!key || values.length !== columns.length) return undefined;
  const entries = columns.map((column, index) => [column, values[index]]);
  const [row] = await readRows(view, table, { key: JSON.stringify(Object.fromEntries(entries)) });
  return row;
}

/** The chain in each of these explanations of one person. A row that is in several is read once. */
export async function readChains(view: View, person: string, explanations: Line[][]): Promise<Chain[]> {
  const chains = explanations.map((lines) => shortened(lines.filter(({ effect }) => effect === "via").map(stepOf)));
  const steps = chains.flat().filter((step) => typeof step !== "number");
  if (steps.length === 0) return chains;

  const tables = await select<KeyedTable>(view, "select table_name, primary_key from postern.protected_tables()");
  const rows = new Map<string, ReadableRow | undefined>();
  for (const step of steps) {
    const place = `${step.table} ${step.key}`;
    if (!rows.has(place)) rows.set(place, await findRow(view, step, tables));
    const row = rows.get(place);
    if (!row) continue;
    const link = here(view, { table: step.table, row: row.row_key, person, find_row: null });
    step.row = { name: rowName(row), link };
  }
  return chains;
}
