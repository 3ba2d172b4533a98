import { type SQL, sql } from "postgraphile/pg-sql2";

/** The expression that refuses a caller whom the app's side is closed to. */
export const REQUIRE_ADMITTED = "postern.require_admitted()";

/** The planner puts a function or a table wherever a field, filter or order needs it, so its name carries a mark. */
export function marked(source: SQL): SQL {
  return sql`${source} /* of the app */`;
}

/** Whether a statement must not run without REQUIRE_ADMITTED. */
export function callsApp(statement: string): boolean {
  return statement.includes("/* of the app */");
}
