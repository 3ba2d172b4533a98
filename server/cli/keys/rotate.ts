import type { Pool } from "pg";
import type { Keyring } from "../../core/keyring.ts";
import { call } from "../../database/call.ts";

export interface ColumnProgress {
  name: string;
  moved: number;
  /** Under the current secret already. */
  current: number;
  /** The keys of the rows that neither secret opens. */
  unreadable: string[];
}

interface Column {
  table_name: string;
  column_name: string;
}

const PAGE_SIZE = 500;

async function* readValues(pool: Pool, { table_name, column_name }: Column) {
  for (let after = null; ; ) {
    const query = "select * from postern_private.read_encrypted($1, $2, $3, $4)";
    const page: { key: string; binding: string; sealed: Buffer }[] = (
      await pool.query(query, [table_name, column_name, after, PAGE_SIZE])
    ).rows;
    yield* page;
    if (page.length < PAGE_SIZE) return;
    after = page.at(-1)?.key;
  }
}

async function rotateColumn(pool: Pool, keyring: Keyring, column: Column): Promise<ColumnProgress> {
  const name = `${column.table_name}.${column.column_name}`;
  const progress: ColumnProgress = { name, moved: 0, current: 0, unreadable: [] };

  for await (const { key, binding, sealed } of readValues(pool, column)) {
    const renewed = keyring.renew(sealed, binding);
    if (!renewed) progress.unreadable.push(key);
    else if (renewed === sealed) progress.current++;
    else if (await call(pool, "postern_private.replace_encrypted", { ...column, key, old: sealed, new: renewed })) {
      progress.moved++;
    }
  }
  return progress;
}

/** Each value moves in a transaction of its own, so this locks one row at a time and can be stopped anywhere. */
export async function rotateKeys(pool: Pool, keyring: Keyring): Promise<ColumnProgress[]> {
  const { rows } = await pool.query<Column>("select * from postern_private.list_encrypted_columns()");
  const columns: ColumnProgress[] = [];
  for (const column of rows) columns.push(await rotateColumn(pool, keyring, column));

  const moved = columns.reduce((sum, column) => sum + column.moved, 0);
  const unreadable = columns.reduce((sum, column) => sum + column.unreadable.length, 0);
  if (moved > 0) await call(pool, "postern_private.record_rotation", { moved, unreadable });
  return columns;
}
