import type { ClientBase } from "pg";

/** The embedded database reads their count as a signed 16-bit number. */
const MAX_PARAMETERS = 30_000;
const ESCAPES: Record<string, string> = { b: "\b", f: "\f", n: "\n", r: "\r", t: "\t", v: "\v" };

/** A field of COPY's text format, with the escapes that COPY itself writes. */
function decode(field: string): string | null {
  if (field === "\\N") return null;
  return field.replace(/\\(.)/gs, (_, letter: string) => {
    if (/[0-7x]/.test(letter)) throw new Error("COPY data with octal or hex escapes is not supported.");
    return ESCAPES[letter] ?? letter;
  });
}

/** Loads the rows of a `COPY ... FROM stdin` by inserting them, which also works on the embedded database. */
export async function copyRows(client: ClientBase, copy: string, rows: string[]): Promise<void> {
  const target = copy.replace(/^copy\s+|\s+from\s+stdin\s*;$/gi, "");
  // pg_dump names no columns where a table has none, or only generated ones.
  if (!target.endsWith(")") && rows.every((row) => row === "")) {
    await client.query(`insert into ${target} select from pg_catalog.generate_series(1, $1)`, [rows.length]);
    return;
  }

  const width = rows[0]?.split("\t").length ?? 1;
  const batchSize = Math.min(1000, Math.floor(MAX_PARAMETERS / width));
  for (let start = 0; start < rows.length; start += batchSize) {
    const values: (string | null)[] = [];
    const tuples = rows.slice(start, start + batchSize).map((row) => {
      const parameters = row.split("\t").map((field) => `$${values.push(decode(field))}`);
      return `(${parameters.join(", ")})`;
    });
    await client.query(`insert into ${target} overriding system value values ${tuples.join(", ")}`, values);
  }
}
