import { PgSimplifyInflectionPreset } from "@graphile/simplify-inflection";
import { makePgService } from "postgraphile/adaptors/pg";
import { makeSchema, type SchemaResult } from "postgraphile/graphile-build";
import { PostGraphileAmberPreset } from "postgraphile/presets/amber";
import { PostGraphileConnectionFilterPreset } from "postgraphile-plugin-connection-filter";
import { SetupError } from "../errors.ts";
import type { Services } from "../services.ts";
import { DefaultPageSizePlugin } from "./default-page-size.ts";
import { NamesPlugin } from "./names.ts";
import { RefusedWritesPlugin } from "./refused-writes.ts";
import { rulePlugins } from "./rules/plugins.ts";

/** The app's schemas that exist. Only the default may be missing, in a database that has no app yet. */
async function findAppSchemas({ config, database }: Services): Promise<string[]> {
  const { rows } = await database.pool.query("select nspname from pg_namespace where nspname = any ($1)", [
    config.schemas,
  ]);
  const exists = (schema: string): boolean => rows.some((row) => row.nspname === schema);
  const missing = config.schemas.filter((schema) => schema !== "app" && !exists(schema));
  if (missing.length > 0)
    throw new SetupError(`POSTERN_SCHEMAS names a schema that does not exist: ${missing.join(", ")}.`);
  return config.schemas.filter(exists);
}

async function refuseUnprotectedTables({ database }: Services, schemas: string[]): Promise<void> {
  const { rows } = await database.pool.query("select postern_private.unprotected_tables($1) as name", [schemas]);
  if (rows.length === 0) return;
  const remedies = rows.map(({ name }) => `\n  select postern.protect('${name}');`).join("");
  throw new SetupError(
    `Row-level security is off for ${rows.map(({ name }) => name).join(", ")}, which POSTERN_SCHEMAS would expose. ` +
      `Move it to another schema, or add this to a file in db/policies:${remedies}`,
  );
}

/** The GraphQL schema of the app's tables and ours, as far as postern_app has been granted them. */
export async function buildSchema(services: Services): Promise<SchemaResult> {
  const schemas = await findAppSchemas(services);
  await refuseUnprotectedTables(services, schemas);
  return makeSchema({
    extends: [PostGraphileAmberPreset, PgSimplifyInflectionPreset, PostGraphileConnectionFilterPreset],
    plugins: [NamesPlugin, DefaultPageSizePlugin, RefusedWritesPlugin, ...(await rulePlugins(services.database.pool))],
    // Rows go by their own keys, and any column can be filtered and ordered by, with or without an index.
    disablePlugins: ["NodePlugin", "PgIndexBehaviorsPlugin"],
    schema: { connectionFilterAllowEmptyObjectInput: true },
    pgServices: [
      makePgService({
        pool: services.database.pool,
        schemas: [...schemas, "postern_public"],
        pgSettingsForIntrospection: { role: "postern_app" },
        pubsub: false,
      }),
    ],
  });
}
