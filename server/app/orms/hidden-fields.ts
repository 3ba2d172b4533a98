import pg from "pg";
import { isOneOf } from "../../database/sql-tokens.ts";
import { type Name, outline, type Query, type Reference, type Source } from "./outline.ts";

export interface MaskedTable {
  schema_name: string;
  table_name: string;
  columns: string[];
  hidden: string[];
  primary_key: string[];
  /** Whether its name needs no schema. */
  is_visible: boolean;
}

/** Selected with the gate, so that a new field rule holds from the next transaction and costs no round trip. */
export const MASKED_TABLES = `(
  select coalesce(json_agg(masked), '[]')::text
  from (select *, pg_table_is_visible(table_id) as is_visible from postern.hidden_fields()) as masked
) as masked_tables`;

interface Edit {
  start: number;
  end: number;
  text: string;
}

const quote = pg.escapeIdentifier;

function words({ parts }: Name): string[] {
  return parts.map((part) => part.value);
}

function viewOf(table: MaskedTable): string {
  return `${quote(table.schema_name)}.${quote(`${table.table_name}_masked`)}`;
}

function nameOf(source: Source): string | undefined {
  return source.alias ?? words(source).at(-1);
}

function isStar({ parts }: Name): boolean {
  return isOneOf(parts.at(-1), "*");
}

/** The table that a name belongs to, as far as the text says. One without a table is taken for the target's. */
function resolve(reference: Reference): { source: Source; query: Query } | undefined {
  const [, table, schema] = words(reference).reverse();
  if (table === undefined) {
    const source = reference.query.sources.find(({ isTarget }) => isTarget);
    return source && { source, query: reference.query };
  }
  const matches = (source: Source): boolean =>
    nameOf(source) === table &&
    (schema === undefined || (!source.alias && schema === (words(source).at(-2) ?? schema)));
  for (let query: Query | undefined = reference.query; query; query = query.outer) {
    const source = query.sources.findLast(matches);
    if (source) return { source, query };
  }
  return undefined;
}

/** A hidden column of the row that is being written. A subquery sees the row as it was, and `postern.detail` as it is now. */
function targetField(table: MaskedTable, row: string, column: string, isResult: boolean): string {
  const field = `postern_row.${quote(column)}`;
  if (isResult) {
    const key = table.primary_key.map((name) => `${pg.escapeLiteral(name)}, ${row}.${quote(name)}`).join(", ");
    const type = `${quote(table.schema_name)}.${quote(table.table_name)}`;
    return `(select ${field} from postern.detail(null::${type}, jsonb_build_object(${key})) as postern_row)`;
  }
  const matches = table.primary_key.map((name) => `postern_row.${quote(name)} = ${row}.${quote(name)}`).join(" and ");
  return `(select ${field} from ${viewOf(table)} as postern_row where ${matches})`;
}

/** A SET is left for Postgres to refuse: a value worked out from a hidden one's null would overwrite the real one. */
function editTarget(reference: Reference, source: Source, query: Query, table: MaskedTable): Edit | undefined {
  const clause = reference.clauses.get(query);
  const row = quote(nameOf(source) as string);
  const field = (column: string): string =>
    table.hidden.includes(column)
      ? targetField(table, row, column, clause === "returning" && query.verb !== "delete")
      : `${row}.${quote(column)}`;

  if (isStar(reference)) {
    const isTargetAlone = reference.parts.length > 1 || query.verb === "insert" || query.sources.length === 1;
    if (clause !== "returning" || !isTargetAlone) return undefined;
    return { ...reference, text: table.columns.map(field).join(", ") };
  }
  const column = words(reference).at(-1) as string;
  const isRead = clause === "returning" || (clause === "where" && query.verb !== "insert");
  return isRead && table.hidden.includes(column) ? { ...reference, text: field(column) } : undefined;
}

/**
 * Makes a statement read hidden columns through their masked views. This enforces nothing: Postgres refuses whatever
 * still names such a column on its table.
 */
export function readThroughMasks(sql: string, tables: MaskedTable[]): string {
  const lowerCase = sql.toLowerCase();
  if (!tables.some((table) => lowerCase.includes(table.table_name.toLowerCase().replaceAll('"', '""')))) return sql;

  const { queries, references, definedNames } = outline(sql);
  const asksFor = (table: MaskedTable): boolean =>
    references.some((reference) => isStar(reference) || table.hidden.includes(words(reference).at(-1) as string));
  const needed = tables.filter(asksFor);
  const tableOf = (source: Source): MaskedTable | undefined => {
    const [name = "", schema] = words(source).reverse();
    if (schema === undefined && !source.isTarget && definedNames.has(name)) return undefined;
    return needed.find(
      (table) => table.table_name === name && (schema === undefined ? table.is_visible : table.schema_name === schema),
    );
  };

  const edits: Edit[] = [];
  for (const source of queries.flatMap((query) => query.sources)) {
    const table = tableOf(source);
    if (!table || source.isTarget) continue;
    edits.push({ ...source, text: source.alias ? viewOf(table) : `${viewOf(table)} as ${quote(table.table_name)}` });
  }
  for (const reference of references) {
    const found = resolve(reference);
    const table = found && tableOf(found.source);
    if (!found || !table) continue;
    const [, tableName, schemaName] = reference.parts.toReversed();
    if (found.source.isTarget) {
      const edit = editTarget(reference, found.source, found.query, table);
      if (edit) edits.push(edit);
    } else if (tableName && schemaName) {
      // The view goes by an alias, which has no schema.
      edits.push({ start: reference.start, end: tableName.start, text: "" });
    }
  }

  edits.sort((one, other) => one.start - other.start);
  const pieces = edits.map((edit, index) => sql.slice(edits[index - 1]?.end ?? 0, edit.start) + edit.text);
  return pieces.join("") + sql.slice(edits.at(-1)?.end ?? 0);
}
