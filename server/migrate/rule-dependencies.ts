import type { ClientBase } from "pg";
import pg from "pg";

/** Dependent objects still exist, or a column's type cannot change under them. */
const HELD_BY_DEPENDANT = ["2BP01", "0A000"];

export function isHeldByRules(error: unknown): boolean {
  return (
    error instanceof pg.DatabaseError &&
    HELD_BY_DEPENDANT.includes(error.code ?? "") &&
    /\bpostern_(rules\.|rule_|allow_|deny_|scope|forced|upsert|visible_|where_readable_|parent_)|_masked\b/.test(
      error.detail ?? "",
    )
  );
}

/** For a migration that commits by itself, where suspending the rules would close the tables to live traffic. */
export const SUSPEND_HINT =
  "A rule uses this. Start the migration with `select postern.suspend_rules();`, " +
  "which closes the protected tables until the migrate ends.";

/**
 * Runs a migration inside the migrate's transaction. If compiled rules are in its way, it runs again without them.
 * The app's files, which are applied after any migration, bring them back.
 */
export async function clearOfRules(client: ClientBase, migration: () => Promise<unknown>): Promise<void> {
  await client.query("savepoint before_migration");
  try {
    await migration();
  } catch (error) {
    if (!isHeldByRules(error)) throw error;
    await client.query("rollback to before_migration; select postern.suspend_rules()");
    await migration();
  }
  await client.query("release before_migration");
}
