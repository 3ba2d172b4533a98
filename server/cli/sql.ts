import { text as readAll } from "node:stream/consumers";
import type { Command } from "commander";
import type { Pool, QueryResult } from "pg";
import { withPrincipal } from "../app/with-principal.ts";
import { SetupError } from "../core/errors.ts";
import { call, type Queryable } from "../database/call.ts";
import { readText } from "../migrate/sql-files.ts";
import { withDatabase } from "./database.ts";
import { formatTable } from "./table.ts";

interface Options {
  as?: string;
  organization?: string;
  file?: string;
  json?: boolean;
}

async function readStatement(given: string | undefined, file: string | undefined): Promise<string> {
  if (given !== undefined && file !== undefined) throw new SetupError("Give SQL or --file, not both.");
  const statement = file ? readText(file) : (given ?? (process.stdin.isTTY ? "" : await readAll(process.stdin)));
  if (!statement.trim()) throw new SetupError('Give the SQL to run, as in: postern sql "select now()"');
  return statement;
}

export async function findOrganization(pool: Pool, slug: string): Promise<string> {
  const { rows } = await pool.query(
    `select id
    from postern_public.organizations o
    where lower(btrim($1)) in (slug, id::text) or postern_public.organizations_adopted_key(o) = btrim($1)
    order by lower(btrim($1)) = id::text desc, lower(btrim($1)) = slug desc`,
    [slug],
  );
  if (!rows[0]) throw new SetupError(`No organization has the slug or id ${slug}.`);
  return rows[0].id;
}

/** A real session through the real gate, so the result is what that person would get. */
async function asPerson<T>(
  pool: Pool,
  email: string,
  slug: string | undefined,
  work: (client: Queryable) => Promise<T>,
): Promise<T> {
  const organizationId = slug && (await findOrganization(pool, slug));
  const principalId = await call(pool, "postern_private.named_user", { name: email });
  const credential = await call<string>(pool, "postern.issue_token", { principal_id: principalId });
  try {
    return await withPrincipal(pool, credential, work, { organizationId });
  } finally {
    await call(pool, "postern_private.sign_out", { credential });
  }
}

function format({ fields, rows, command, rowCount }: QueryResult): string {
  if (fields.length === 0) return [command, rowCount].filter((part) => part !== null).join(" ");
  const header = fields.map((field) => field.name);
  return `${formatTable(header, rows)}\n(${rows.length} ${rows.length === 1 ? "row" : "rows"})`;
}

async function runSql(given: string | undefined, options: Options): Promise<void> {
  if (options.organization && !options.as) throw new SetupError("--organization needs --as.");
  const text = await readStatement(given, options.file);
  // A table shows values in Postgres's own spelling.
  const query = options.json ? { text } : { text, rowMode: "array", types: { getTypeParser: () => String } };
  const run = async (client: Queryable): Promise<QueryResult[]> => [await client.query(query)].flat();
  const results = await withDatabase((ownPool, appPool) => {
    // JSON is made of parsed values, and the parsers need Postern's settings.
    const pool = options.json ? ownPool : appPool;
    return options.as ? asPerson(pool, options.as, options.organization, run) : run(pool);
  });
  console.log(options.json ? JSON.stringify(results.at(-1)?.rows, null, 2) : results.map(format).join("\n\n"));
}

export function addSqlCommand(program: Command): void {
  program
    .command("sql")
    .argument("[SQL]", "the statements to run; by default, standard input")
    .description("run SQL against the database, the embedded one included")
    .option("--as <EMAIL>", "run it as this person, by address, id or adopted key, under the rules")
    .option("--organization <SLUG>", "with --as, the organization to act in")
    .option("-f, --file <FILE>", "read the statements from a file")
    .option("--json", "print the rows of the last statement as JSON")
    .action(runSql);
}
