import type { Pool } from "pg";
import type { Config } from "../../core/config.ts";
import { fine, type Verdict, warning } from "./verdict.ts";

/** Builds the schema as the server would. Gives undefined for a login that could not serve it. */
export async function graphql(pool: Pool, { schemas }: Config): Promise<Verdict | undefined> {
  const { rows } = await pool.query("select pg_has_role('postern_gateway', 'usage') as serves");
  if (!rows[0].serves) return undefined;
  const { buildSchema, findAppSchemas } = await import("../../graphql/schema.ts");
  if ((await findAppSchemas(pool, schemas)).length === 0) return fine("There is no schema of the app's to serve.");
  const { notices } = await buildSchema(pool, schemas);
  return notices.length === 0 ? fine("Everything that is granted is served.") : warning(notices.join("\n"));
}
