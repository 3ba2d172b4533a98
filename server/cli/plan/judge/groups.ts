import type { ClientBase } from "pg";
import pg from "pg";
import type { Table } from "../snapshot.ts";
import type { Leaf } from "./leaves.ts";
import type { WideRow } from "./wide-row.ts";

// Rows that no leaf can tell apart are judged as one group. The temporary table plan_groups has the columns that
// depend on who asks, and plan_flags, a digit for each leaf that does not.

export const KEYS_SHOWN = 3;

/** SQL for a text of digits, one for each condition. */
export function digitsSql(leaves: Leaf[]): string {
  return leaves.map(({ sql }) => `case when ${sql} then '1' else '0' end`).join(" || ") || "''::text";
}

/** Whether it worked. The transaction goes on either way. */
async function attempt(client: ClientBase, sql: string, harmlessCodes: string[]): Promise<boolean> {
  try {
    await client.query(`savepoint attempt; ${sql}; release attempt`);
    return true;
  } catch (error) {
    if (!harmlessCodes.includes((error as pg.DatabaseError).code ?? "")) throw error;
    await client.query("rollback to attempt; release attempt");
    return false;
  }
}

/** No such operator, no operator class, or a value too long for an index. */
const NOT_COMPARABLE = ["42883", "42704", "54000"];

function keySql({ key, alias }: Table): string {
  if (key.length === 0) return "null::text";
  if (key.length === 1) return `${alias}.${key[0]?.[1]}`;
  return `jsonb_build_object(${key.map(([bare, quoted]) => `${pg.escapeLiteral(bare)}, ${alias}.${quoted}`).join(", ")})`;
}

/** Each caller fetches groups from all over the table. A session that has used temporary tables keeps the room it has. */
export async function makeRoomForGroups(client: ClientBase): Promise<void> {
  await attempt(client, "set local temp_buffers = '256MB'", ["22023"]);
}

/** Makes the groups, stored in the order of `columns`, of the rows whose flags matter. Says whether there are any. */
export async function groupRows(
  client: ClientBase,
  row: WideRow,
  rowLeaves: Leaf[],
  columns: string[],
  matters: (flags: string) => boolean,
): Promise<boolean> {
  const source = row.sourceSql([...new Set([...columns, ...rowLeaves.flatMap((leaf) => leaf.columns)])]);
  const flags = `(${digitsSql(rowLeaves)}) collate "C"`;
  const { rows } = await client.query(`select distinct ${flags} as flags from ${source}`);
  const wanted = rows.map((found) => found.flags).filter(matters);
  if (wanted.length === 0) return false;

  const kept = [...columns, "plan_flags"].join(", ");
  const flagged = `
    select ${[...columns, `${flags} as plan_flags`, `${keySql(row.table)} as plan_key`].join(", ")}
    from ${source}
    where ${flags} = any ('{"${wanted.join('","')}"}')`;
  const create = (groups: string, order: string): string => `
    create temporary table plan_groups as
    select (row_number() over (order by ${order}))::integer as plan_id, plan_rows, ${kept}, plan_keys
    from (${groups}) as found`;

  const grouped = `
    select ${kept}, count(*)::integer as plan_rows, (array_agg(plan_key))[1:${KEYS_SHOWN}] as plan_keys
    from (${flagged} order by ${kept}, plan_key) as flagged
    group by ${kept}`;
  const single = `select ${kept}, 1 as plan_rows, array[plan_key] as plan_keys from (${flagged}) as flagged`;
  if (
    !(await attempt(
      client,
      `${create(grouped, row.table.key.length > 0 ? "plan_keys[1]" : kept)} order by ${kept}`,
      NOT_COMPARABLE,
    ))
  ) {
    await client.query(create(single, "plan_keys[1]"));
  }

  for (const column of columns)
    await attempt(client, `create index on pg_temp.plan_groups (${column})`, NOT_COMPARABLE);
  await client.query("analyze pg_temp.plan_groups");
  return true;
}

export async function readKeys(client: ClientBase, groupIds: number[]): Promise<Map<number, string[]>> {
  const { rows } = await client.query(
    "select plan_id, array_remove(plan_keys::text[], null) as keys from pg_temp.plan_groups where plan_id = any ($1)",
    [groupIds],
  );
  return new Map(rows.map(({ plan_id, keys }) => [plan_id, keys]));
}
