import type { ClientBase } from "pg";
import pg from "pg";

/** Dependent objects still exist, or a column's type cannot change under them. */
const HELD_BY_DEPENDANT = ["2BP01", "0A000"];

export function isHeldByRules(error: unknown): boolean {
  return (
    error instanceof pg.DatabaseError &&
    HELD_BY_DEPENDANT.includes(error.code ?? "") &&
    /\bpostern_(rules\.|rule_|allow_|deny_|scope|forced|where_readable_|parent_)|_masked\b/.test(error.detail ?? "")
  );
}

/** For a migration that commits by itself, where suspending the rules would close the tables to live traffic. */
export const SUSPEND_HINT =
  "A rule uses this. Start the migration with `select postern.suspend_rules();`, which closes the protected tables " +
  "until the migrate ends. Given a table, it closes only that one and those whose rules read it.";

/** After this many runs that were each stopped by another rule, all the tables that the migration alters are freed. */
const RUNS_ONE_BY_ONE = 3;

/** `tables`, and those whose rules stopped the migration. Nothing, if that would add none. */
async function widen(
  client: ClientBase,
  tables: number[],
  detail: string,
  script: string,
): Promise<number[] | undefined> {
  const { rows } = await client.query(
    "select (postern_private.tables_in_the_way($1) || postern_private.tables_altered_by($2))::oid[] as tables",
    [detail, script],
  );
  const wider = new Set<number>([...tables, ...rows[0].tables]);
  return wider.size > tables.length ? [...wider] : undefined;
}

/**
 * Runs a migration inside the migrate's transaction. If compiled rules are in its way, it runs again without those.
 * The app's files, which are applied after any migration, bring them back.
 */
export async function clearOfRules(
  client: ClientBase,
  script: string,
  migration: () => Promise<unknown>,
): Promise<void> {
  let suspended: number[] | undefined = [];
  await client.query("savepoint before_migration");
  for (let run = 1; ; run++) {
    try {
      await migration();
      return void (await client.query("release before_migration"));
    } catch (error) {
      if (!isHeldByRules(error) || !suspended) throw error;
      // This lets go of the tables too, so that all of them are locked in one try.
      await client.query("rollback to before_migration");
      const { detail = "" } = error as pg.DatabaseError;
      suspended =
        (await widen(client, suspended, detail, run < RUNS_ONE_BY_ONE ? "" : script)) ??
        (await widen(client, suspended, detail, script));
      if (suspended) await client.query("select postern_private.suspend_tables($1::oid[]::regclass[])", [suspended]);
      else await client.query("select postern.suspend_rules()");
    }
  }
}
